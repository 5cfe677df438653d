import { readHash } from './lookups.ts'
import { LAYOUTS } from './record_format.ts'
import { FEATURES } from '../features.ts'
import { numberOrNull, readFields } from './decoding.ts'
import { checkText, flag, joinFields, milliseconds } from './fields.ts'
import { GET_RECEIVER, RECEIVE, SAVE_NOTES, SEND, SEND_IN_RESERVE } from './scripts.ts'
import { messageBytes } from './batch_size.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import type * as Contract from '../contract/main.ts'

export async function saveNotes(
  runner: ScriptRunner,
  claim: Contract.Claim,
  notes: Contract.Note[],
  advances: boolean
) {
  await runner.requireFormat(FEATURES.notes)
  const pairs = notes.flatMap(({ name, value }) => [name, value])
  const { result } = await runner.write<Integer>(SAVE_NOTES, [
    claim.queue,
    claim.id,
    claim.token,
    flag(advances),
    ...pairs,
  ])
  return Number(result) === 1
}

export async function getNotes(runner: ScriptRunner, jobId: string): Promise<Contract.Note[]> {
  const { entries } = await readHash(runner, `notes:${jobId}`)
  return entries.filter(([name]) => name[0] !== '#').map(([name, value]) => ({ name, value }))
}

export async function send(runner: ScriptRunner, message: Contract.Message): Promise<boolean> {
  await runner.requireFormat(FEATURES.messages)
  const args = encodeMessage(message)
  const ifFull = message.fromJob
    ? { script: SEND_IN_RESERVE, args: [...args, messageBytes(message)] }
    : undefined
  for (;;) {
    const { result } = await runner.write<Integer>(SEND, args, ifFull)
    if (result !== 'again') return Number(result) === 1
  }
}

export function encodeMessage({ id, key, payload, keepMs, dedup }: Contract.Message): string[] {
  const hold = [dedup?.key ?? '', milliseconds(dedup?.ttlMs)]
  return [id, key.id, checkText(payload), milliseconds(keepMs), ...hold]
}

export async function receive(
  runner: ScriptRunner,
  { queue, id, token }: Contract.Claim,
  receiver: Contract.Receiver
): Promise<Contract.ReceiveResult> {
  await runner.requireFormat(FEATURES.receive)
  const args = [queue, id, token, encodeReceiver(receiver)]
  type Reply = [status: Contract.ReceiveResult['status'] | 'again', value: string]
  for (;;) {
    const { result } = await runner.write<Reply>(RECEIVE, args)
    const [status, value] = result
    if (status !== 'again') return status === 'answered' ? { status, value } : { status }
  }
}

export function encodeReceiver({ key, note, timeoutMs }: Contract.Receiver): string {
  return joinFields([key.id, note, milliseconds(timeoutMs), key.scope, key.label])
}

export async function getAwaitedMessage(runner: ScriptRunner, jobId: string) {
  const [record, at] = await runner.read<(string | null)[]>(GET_RECEIVER, [jobId])
  if (record === null) return null
  const { name, label } = readFields(LAYOUTS.receiver, record)
  return { name, label, timesOutAt: numberOrNull(at) }
}
