import { ID } from '../rows.ts'
import { hasMark, NOTED } from '../marks.ts'
import { expiry, isReplaceable, judgeDuplicate, type DedupHolder } from '../../rules.ts'
import { defer, taskId } from './tasks.ts'
import { assignments, idsOf, raw, sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { BUSY, pollThenWait } from '../polling.ts'
import type { Dedup, DedupResult, JobBatch, JobState } from '../../contract/main.ts'

interface KeyRow {
  id: string
  holder_id: string
  is_chain: number
  ttl_ms: number | null
  expires_at: number | null
}

/** A plain job or a chain. */
interface Holder {
  id: string
  dedup_key: string | null
}

interface HeldJob {
  id: string
  seq: number
  state: JobState
  priority: number
}

const KEY = raw('id, holder_id, is_chain, ttl_ms, expires_at')
const HELD_JOB = raw('id, seq, state, priority')

/** Takes the key for the batch's job and returns null, or applies the dispatch to its holder. */
export async function meetHolder(
  session: Session,
  batch: Pick<JobBatch, 'items' | 'startsChain'>,
  dedup: Dedup
): Promise<DedupResult | null> {
  const { dialect, tables } = session
  const [item] = batch.items
  const { key, ttlMs } = dedup
  const mine = {
    id: key,
    holder_id: item.id,
    is_chain: Number(batch.startsChain),
    ttl_ms: ttlMs,
    expires_at: ttlMs === null ? null : sql`${dialect.now} + ${ttlMs}`,
  }
  const { now, ...held } = await session.lockOrInsert<KeyRow>(tables.dedup, mine, KEY)
  if (held.holder_id === item.id) return null

  const isLapsed = await hasLapsed(session, held, now)
  const job = dedup.replace && !isLapsed ? await lockIfWaiting(session, held) : undefined
  const terms = { isChain: held.is_chain === 1, ttlMs: held.ttl_ms }
  const verdict = isLapsed ? null : judgeDuplicate(dedup, terms, standingOf(job))
  if (!verdict) {
    await rewrite(session, { ...mine, expires_at: expiry(ttlMs, now) })
    return null
  }

  if (verdict.restartsTtl) await rewrite(session, { ...held, expires_at: expiry(held.ttl_ms, now) })
  if (verdict.outcome === 'replaced') {
    const { table, where } = dialect.jobRow(tables.jobs, job!)
    const changes = assignments({ payload: item.payload, payload_size: item.payload.length })
    await session.write(sql`UPDATE ${table} SET ${changes} WHERE ${where}`)
  }
  return { outcome: verdict.outcome, jobId: held.holder_id }
}

function standingOf(job: HeldJob | undefined): DedupHolder | undefined {
  return job && { state: job.state, isNoted: hasMark(job, NOTED) }
}

/** Not an UPDATE, whose search would tie a serializable transaction to the keys beside this one. */
function rewrite(session: Session, key: KeyRow): Promise<void> {
  const replace = ['holder_id', 'is_chain', 'ttl_ms', 'expires_at']
  return session.insert(session.tables.dedup, [{ ...key }], { replace })
}

async function hasLapsed(session: Session, key: KeyRow, now: number): Promise<boolean> {
  if (key.expires_at !== null && key.expires_at <= now) return true
  if (key.expires_at !== null && !key.is_chain) return false
  const id = taskId('key', key.holder_id)
  return (await session.peek((on) => on.findOne(on.tables.tasks, id, ID))) !== undefined
}

/** Looks before it locks, because a lock on an active job would hold up its worker. */
function lockIfWaiting(session: Session, key: KeyRow): Promise<HeldJob | undefined> {
  const { dialect, tables } = session
  return pollThenWait(async (lock) => {
    const seen = await findHolder(session, key)
    if (!seen || !isReplaceable(standingOf(seen))) return seen

    const { table, where } = dialect.jobRow(tables.jobs, seen)
    const [job] = await session.rows<HeldJob | undefined>(sql`
      SELECT ${HELD_JOB} FROM ${table} WHERE ${where} ${dialect.locks[lock]}`)
    return job ?? (lock === 'skip' ? BUSY : undefined)
  })
}

async function findHolder(session: Session, key: KeyRow): Promise<HeldJob | undefined> {
  const { jobs, dedup } = session.tables
  const read = (on: Session, lock?: 'wait') =>
    on.findOne<HeldJob>(jobs, key.holder_id, HELD_JOB, lock)
  const seen = await session.peek(read)
  if (seen) return seen

  // A job comes into view with its key. If the key is not in view, the job is not gone: it is this
  // transaction's own, or is newer than its snapshot.
  const seenKey = await session.peek((on) => on.findOne<KeyRow>(dedup, key.id, KEY))
  if (seenKey?.holder_id === key.holder_id) return undefined
  return (await read(session)) ?? read(session, 'wait')
}

/**
 * Frees the keys that these still hold. An app's open transaction may have one locked: that is left
 * to a task, and counts as free meanwhile. Returns how many were left.
 */
export async function freeKeys(session: Session, holders: Holder[]): Promise<number> {
  const table = session.tables.dedup
  const keyed = holders.filter((holder) => holder.dedup_key !== null)
  const keysOf = (some: Holder[]) => some.map((holder) => holder.dedup_key!)
  const heldIn = (keys: Map<string, KeyRow>) =>
    keyed.filter((holder) => keys.get(holder.dedup_key!)?.holder_id === holder.id)

  const { locked, busy } = await session.tryLock<KeyRow>(table, keysOf(keyed), KEY)
  await session.delete(table, keysOf(heldIn(locked)))

  const tasks = heldIn(busy).map((holder) => ({ subject: holder.id, detail: holder.dedup_key! }))
  await defer(session, 'key', tasks)
  return tasks.length
}

/** After a retry, gives holders their keys without a time to live, where those are still free. */
export async function retakeKeys(session: Session, holders: Holder[], isChain: boolean) {
  const { dedup, tasks } = session.tables
  const keyed = holders.filter((holder) => holder.dedup_key !== null)
  for (const [key, [first]] of Map.groupBy(keyed, (holder) => holder.dedup_key!)) {
    const mine = {
      id: key,
      holder_id: first.id,
      is_chain: Number(isChain),
      ttl_ms: null,
      expires_at: null,
    }
    const held = await session.lockOrInsert<KeyRow>(dedup, mine, KEY)
    if (await hasLapsed(session, held, held.now)) await rewrite(session, mine)
  }
  const stale = idsOf(keyed).map((id) => taskId('key', id))
  await session.delete(tasks, stale)
}
