import type { JobBatch, Outcome } from './contract/main.ts'

/** What format 2 adds, as `E_FEATURE_NEEDS_UPGRADE` names it. */
export const FEATURES = {
  keys: 'a limit or debounce',
  notes: 'a checkpoint or keepLogs',
  messages: 'messages',
  receive: 'checkpoints or messages',
  encryption: 'encryption',
  settled: 'afterSettled()',
  tallies: 'figures by job name',
}

/** The note in which a store counts the failed blockers of a `settled` step. */
export const FAILED_BLOCKERS_NOTE = '#failed'

export function usesKeys({ items, debounce }: JobBatch): boolean {
  return debounce !== undefined || items.some(({ key }) => key)
}

/** What the batch uses that format 1 cannot store, if anything. */
export function featureOf(batch: JobBatch): string | undefined {
  if (batch.blockers?.settled) return FEATURES.settled
  if (usesKeys(batch)) return FEATURES.keys
  return batch.encrypted && FEATURES.encryption
}

export function featureOfOutcome(outcome: Outcome): string | undefined {
  if (outcome.type === 'continue') return featureOf(outcome.next)
  if (outcome.type === 'suspend') return FEATURES.messages
  return outcome.type === 'release' && outcome.key ? FEATURES.keys : undefined
}
