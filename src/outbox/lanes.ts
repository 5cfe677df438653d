import { EVERY_LANE, NO_LANE, type OutboxEntry } from '../stores/contract/outbox.ts'

/*
 * Some entries must not overtake earlier ones: those of one ordered key, debounce, replacing dedup
 * or message key, and a step and its blockers. So each row is filed in a lane, and whoever would
 * send such an entry first sends what its lane holds.
 */

/** Chains that are in no other lane. They follow nothing, but a step may have to follow them. */
const CHAINS = 'chains'

/** The lane whose rows must arrive before this entry does, or `NO_LANE`. */
export function laneToFollow(entry: OutboxEntry): string {
  return 'batch' in entry && entry.batch.blockers ? EVERY_LANE : laneOfKeys(entry)
}

/** The lane in which later entries look for this one. */
export function laneToJoin(entry: OutboxEntry): string {
  if ('message' in entry || laneOfKeys(entry) !== NO_LANE) return laneToFollow(entry)
  return entry.batch.startsChain ? CHAINS : NO_LANE
}

export function laneOfKeys(entry: OutboxEntry): string {
  if ('message' in entry) return entry.message.key.id
  const { batch } = entry
  const keys = new Set<string>()
  if (batch.debounce) keys.add(batch.debounce.id)
  if (batch.dedup?.replace) keys.add(batch.dedup.key)
  for (const { key } of batch.items) if (key?.limit.ordered) keys.add(key.id)
  const [only = NO_LANE] = keys
  return keys.size > 1 ? EVERY_LANE : only
}
