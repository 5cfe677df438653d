import { idsOf, raw, sql } from '../sql.ts'
import { JOB, type JobRow } from '../rows.ts'
import { writeNotes } from './notes.ts'
import { toWaiting } from '../operations/placement.ts'
import { BUSY_RETRY_MS, blankKeyRow } from '../keys/gate.ts'
import { KEEP_EXISTING, type Session } from '../session.ts'
import { TIMED_OUT, type Receiver } from '../../contract/main.ts'

/** The two sides of the mailbox. A receiver's row has its job's id, and changes only while that is locked. */
export const MESSAGE = 0
export const RECEIVER = 1

export interface MailRow {
  id: string
  key_id: string
  seq: number
  stored_at: number
  expires_at: number | null
}

/** A message's payload, or a `Receiver` as JSON. */
type Detailed = MailRow & { details: string }

export const MAIL = raw('id, key_id, seq, stored_at, expires_at')
const DETAILED = sql`${MAIL}, details`
const MATCHED_AT_ONCE = 100

/**
 * Gives these keys' messages to the jobs that wait for them. A key's row in `keys` is only a lock, and
 * lasts beyond the transaction only to have a sweep finish its work. `more` runs under that lock.
 */
export async function matchMail(
  session: Session,
  keyIds: string[],
  more?: (isAwaited: boolean) => Promise<void>
): Promise<void> {
  const { keys } = session.tables
  const ids = [...new Set(keyIds)].sort()
  if (ids.length === 0) return
  await session.insert(
    keys,
    ids.map((id) => blankKeyRow(id, 'message')),
    KEEP_EXISTING
  )
  const now = await session.now()

  const receivers = await readHeads(
    session,
    ids.map((id) => [id, MATCHED_AT_ONCE]),
    RECEIVER
  )
  const wanted = [...receivers].map(([id, rows]): [string, number] => [id, rows.length])
  const messages = await readHeads(session, wanted, MESSAGE)
  const unfinished = new Set<string>()
  const toWake = [...receivers].flatMap(([id, rows]) => {
    const unread = messages.get(id)?.length ?? 0
    const overdue = rows.filter((row) => isOverdue(row, now + 1)).length
    if (unread > 0 && rows.length === MATCHED_AT_ONCE) unfinished.add(id)
    return rows.filter((row, place) => place < unread + overdue || isOverdue(row, now + 1))
  })

  const waiting = await lockReceivers(session, toWake)
  const answers = new Map<Waiting, MailRow | null>()
  const stuck = new Set<string>()
  for (const row of toWake) {
    const one = waiting.get(row.id)

    // Those behind a job that is busy keep their places.
    if (!one) stuck.add(row.key_id)
    if (!one || stuck.has(row.key_id)) continue
    const unread = messages.get(row.key_id) ?? []
    const message = cameInTime(unread[0], row, now) ? unread.shift() : undefined
    if (message || isOverdue(row, now + 1)) answers.set(one, message ?? null)
  }
  const woken = await wake(session, answers)
  for (const { row } of answers.keys()) if (!woken.has(row.id)) unfinished.add(row.key_id)

  const again = unfinished.union(stuck)
  await more?.(again.size > 0)
  await session.update(keys, [...again], { watch: 'opens', watch_at: now + BUSY_RETRY_MS })
  await session.delete(
    keys,
    ids.filter((id) => !again.has(id))
  )
}

/** Wakes the jobs whose wait has timed out. One whose message came first is left to `matchMail`. */
export async function timeOutReceivers(session: Session): Promise<void> {
  const { dialect, tables } = session
  const now = await session.now()
  const overdue = await session.rows<MailRow>(sql`
    SELECT ${MAIL} FROM ${dialect.indexed(tables.mailbox, 'by_expiry')}
    WHERE side = ${RECEIVER} AND expires_at <= ${now} ORDER BY expires_at LIMIT ${5 * MATCHED_AT_ONCE}`)
  const waiting = await lockReceivers(session, overdue)
  const wanted = new Map(waiting.values().map(({ row }) => [row.key_id, 1]))
  const messages = await readHeads(session, [...wanted], MESSAGE)
  const timedOut = new Map<Waiting, null>()
  for (const one of waiting.values()) {
    const id = one.row.key_id
    const hasMail = cameInTime(messages.get(id)?.[0], one.row, now)
    if (hasMail) session.keyWork.keys.push({ id, kind: 'message' })
    else timedOut.set(one, null)
  }
  await wake(session, timedOut)

  // Or every sweep would find them again at once, for as long as their jobs are locked.
  const busy = await session.find<MailRow>(tables.mailbox, idsOf(overdue), MAIL, 'skip')
  const stillOverdue = [...busy.values()].filter((row) => isOverdue(row, now + 1))
  await session.update(tables.mailbox, idsOf(stillOverdue), { expires_at: now + BUSY_RETRY_MS })
}

/** By key, its oldest receivers, or its oldest messages that have not expired. */
export async function readHeads(session: Session, wanted: [string, number][], side: number) {
  const { dialect, tables } = session
  const unexpired = side === MESSAGE ? sql`AND expires_at + 0 > ${dialect.now}` : raw('')
  const rows = await session.forEach<MailRow>(
    wanted,
    (keyId, most) => sql`
      SELECT ${MAIL} FROM ${dialect.indexed(tables.mailbox, 'by_key')}
      WHERE key_id = ${keyId} AND side = ${side} ${unexpired} ORDER BY seq LIMIT ${most}`
  )
  return Map.groupBy(
    rows.sort((a, b) => a.seq - b.seq),
    (row) => row.key_id
  )
}

/** Deletes these messages, and returns their payloads by id. One that has just expired is missing. */
export async function takeMessages(session: Session, ids: string[]) {
  const found = await session.find<Detailed>(session.tables.mailbox, ids, DETAILED, 'wait')
  await session.delete(session.tables.mailbox, [...found.keys()])
  return new Map([...found].map(([id, { details }]) => [id, details]))
}

interface Waiting {
  job: JobRow
  row: Detailed
}

function isOverdue({ expires_at: expiresAt }: MailRow, now: number): boolean {
  return expiresAt !== null && expiresAt < now
}

function cameInTime(message: MailRow | undefined, receiver: MailRow, now: number): boolean {
  return message !== undefined && !isOverdue(receiver, Math.min(message.stored_at, now))
}

/** Those whose jobs can be locked at once, and are then found to be waiting still. */
async function lockReceivers(session: Session, rows: MailRow[]): Promise<Map<string, Waiting>> {
  const { jobs, mailbox } = session.tables
  const { locked, busy } = await session.tryLock<JobRow>(jobs, idsOf(rows), JOB)
  const current = await session.find<Detailed>(mailbox, locked.keys(), DETAILED)

  // A worker must hear that a sweep has these left to wake.
  for (const { queue } of busy.values()) session.signal('queue', queue)

  const waiting = new Map<string, Waiting>()
  const strays = idsOf(rows).filter((id) => !locked.has(id) && !busy.has(id))
  for (const { id, seq } of rows) {
    const [job, row] = [locked.get(id), current.get(id)]
    if (!job || row?.seq !== seq) continue
    if (job.state === 'blocked') waiting.set(id, { job, row })
    else strays.push(id)
  }

  // Only something outside the queue can have moved a job and left its row.
  await session.delete(mailbox, strays)
  return waiting
}

/** Each with its message, or with none for a timeout. Returns the ids of those that it has woken. */
async function wake(session: Session, answers: Map<Waiting, MailRow | null>) {
  const { jobs, mailbox } = session.tables
  const now = await session.now()
  const payloads = await takeMessages(
    session,
    idsOf([...answers.values()].flatMap((one) => one ?? []))
  )
  const notes = [...answers].flatMap(([{ job, row }, message]) => {
    const value = message ? payloads.get(message.id) : TIMED_OUT
    const { note } = JSON.parse(row.details) as Receiver
    return value === undefined ? [] : { job, jobId: job.id, name: note, value }
  })
  await writeNotes(session, notes)
  await session.delete(
    mailbox,
    notes.map(({ jobId }) => jobId)
  )
  await session.updateEach(
    jobs,
    notes.map(({ job }) => toWaiting(session, job, now, now))
  )
  return new Set(notes.map(({ jobId }) => jobId))
}
