import { NOTED } from '../marks.ts'
import { expiry } from '../../rules.ts'
import { raw, sql } from '../sql.ts'
import { FEATURES } from '../../features.ts'
import type { JobRow } from '../rows.ts'
import { defer } from '../operations/tasks.ts'
import type { Session } from '../session.ts'
import { meetHolder } from '../operations/dedup_keys.ts'
import { hasFormat, requireFormat } from '../schema/format.ts'
import { toBlocked, toWaiting, type JobUpdate } from '../operations/placement.ts'
import { lockHeldJob, noteId, owedRenewal, readNotes, writeNotes } from './notes.ts'
import { matchMail, MESSAGE, readHeads, RECEIVER, takeMessages } from './mailbox.ts'
import { TIMED_OUT } from '../../contract/main.ts'
import type {
  AwaitedMessage,
  Claim,
  Message,
  Receiver,
  ReceiveResult,
} from '../../contract/main.ts'

/** A guest must not lock the message's key, so it leaves the delivery to a task. */
export async function send(session: Session, message: Message): Promise<boolean> {
  const { id, key, payload, keepMs, dedup } = message
  await requireFormat(session, FEATURES.messages)
  const holder = { items: [{ id, payload }], startsChain: false }
  if (dedup && (await meetHolder(session, holder, { ...dedup, extend: false, replace: false }))) {
    return false
  }
  const { now } = session.dialect
  const times = { stored_at: now, expires_at: sql`${now} + ${keepMs}` }
  const row = { id, key_id: key.id, side: MESSAGE, ...times, details: payload }
  await session.insert(session.tables.mailbox, [row])
  if (session.isGuest) await defer(session, 'mail', [{ subject: id, detail: key.id }])
  else session.keyWork.keys.push({ id: key.id, kind: 'message' })
  return true
}

export async function receive(
  session: Session,
  claim: Claim,
  receiver: Receiver
): Promise<ReceiveResult> {
  await requireFormat(session, FEATURES.receive)
  const job = await lockHeldJob(session, claim)
  if (!job) return { status: 'stale' }
  const [earlier] = await readNotes(session, [noteId(job.id, receiver.note)])
  if (earlier) return { status: 'answered', value: earlier[1] }

  const keyId = receiver.key.id
  const oldest = async () => {
    const heads = await readHeads(session, [[keyId, 1]], MESSAGE)
    return heads.get(keyId)?.[0]
  }
  let value = receiver.timeoutMs === 0 ? TIMED_OUT : undefined
  if (await oldest()) {
    await matchMail(session, [keyId], async (isAwaited) => {
      const message = isAwaited ? undefined : await oldest()
      if (!message) return
      const taken = await takeMessages(session, [message.id])
      value = taken.get(message.id) ?? value
    })
  }
  if (value === undefined) return { status: 'empty' }
  await writeNotes(session, [{ jobId: job.id, name: receiver.note, value }])
  await session.update(session.tables.jobs, [job.id], {
    priority: job.priority | NOTED,
    ...owedRenewal(session, claim),
  })
  return { status: 'answered', value }
}

/** For jobs whose attempts have ended. A message that is already there wakes them before the commit. */
export async function suspend(session: Session, suspended: [JobRow, Receiver][]): Promise<void> {
  if (suspended.length === 0) return
  const now = await session.now()
  const notes = await readNotes(
    session,
    suspended.map(([job, { note }]) => noteId(job.id, note))
  )
  const updates: JobUpdate[] = []
  const rows = []
  for (const [job, receiver] of suspended) {
    if (notes.has(noteId(job.id, receiver.note))) {
      updates.push(toWaiting(session, job, now, now))
      continue
    }
    const { key, timeoutMs } = receiver
    updates.push({ ...toBlocked(job, now), priority: job.priority | NOTED })
    const waits = {
      side: RECEIVER,
      stored_at: now,
      expires_at: expiry(timeoutMs, now),
      details: JSON.stringify(receiver),
    }
    rows.push({ id: job.id, key_id: key.id, ...waits })
    session.keyWork.note({ job, type: 'left', state: 'delayed' })
    session.keyWork.keys.push({ id: key.id, kind: 'message' })
    if (timeoutMs !== null) session.signal('queue', job.queue)
  }
  await session.updateEach(session.tables.jobs, updates)
  await session.insert(session.tables.mailbox, rows)
}

export async function getAwaitedMessage(
  session: Session,
  jobId: string
): Promise<AwaitedMessage | null> {
  if (!(await hasFormat(session))) return null
  type Row = { id: string; side: number; expires_at: number | null; details: string }
  const columns = raw('id, side, expires_at, details')
  const row = await session.findOne<Row>(session.tables.mailbox, jobId, columns)
  if (row?.side !== RECEIVER) return null
  const { key } = JSON.parse(row.details) as Receiver
  return { name: key.scope, label: key.label, timesOutAt: row.expires_at }
}
