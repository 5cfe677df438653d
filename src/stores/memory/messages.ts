import { putBack } from './transitions.ts'
import type { Wait } from './message_table.ts'
import type { JobRecord } from './records.ts'
import type { Operation } from './operation.ts'
import { TIMED_OUT, type Message, type Receiver } from '../contract/main.ts'

export function send(op: Operation, message: Message): boolean {
  const { messages } = op.tables
  if (!messages.isNew(message, op.now)) return false

  wakeTimedOut(op)
  const [first] = messages.waiting.get(message.key.id) ?? []
  if (first) wake(op, first, message.payload)
  else messages.keep(message, op.now)
  return true
}

/** The receiver's answer, which is then in its note, if it can have one without waiting. */
export function answer(op: Operation, job: JobRecord, receiver: Receiver): string | undefined {
  const value =
    job.notes?.get(receiver.note) ??
    op.tables.messages.take(receiver.key.id, op.now)?.payload ??
    (receiver.timeoutMs === 0 ? TIMED_OUT : undefined)
  if (value !== undefined) setNote(job, receiver.note, value)
  return value
}

export function suspend(op: Operation, job: JobRecord, receiver: Receiver): void {
  job.notes ??= new Map()
  if (answer(op, job, receiver) !== undefined) job.dueAt = op.now
  else op.tables.messages.startWaiting(job, receiver, op.now)
  putBack(op, job)

  // An idle worker must learn of the timeout, as it does of a delayed job.
  if (receiver.timeoutMs !== null) op.signal('queue', job.queue)
}

export function wakeTimedOut(op: Operation): void {
  for (const wait of op.tables.messages.timeouts.upTo(op.now)) wake(op, wait, TIMED_OUT)
}

export function setNote(job: JobRecord, name: string, value: string): void {
  job.notes = (job.notes ?? new Map<string, string>()).set(name, value)
}

function wake(op: Operation, { job, note }: Wait, value: string): void {
  op.tables.messages.stopWaiting(job)
  setNote(job, note, value)
  job.dueAt = op.now
  putBack(op, job)
}
