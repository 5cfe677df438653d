import { decodeLimit, encodeLimits } from './ties.ts'
import { inGroups, joinFields } from './fields.ts'
import { LAYOUTS, SEPARATOR } from './record_format.ts'
import { numberOrNull, readFields } from './decoding.ts'
import { COUNT_STARTS, LIST_KEYS, SET_LIMITS } from './scripts.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import { WAITING_COUNTED } from '../contract/main.ts'
import type {
  Claim,
  JobState,
  KeyPage,
  KeyQuery,
  KeyStatus,
  KnownLimits,
} from '../contract/main.ts'

type KeyReply = [
  id: string,
  record: string,
  held: Integer,
  waiting: Integer,
  opensAt: Integer | null,
  nextId: string,
  nextQueue: string,
  holders: [id: string, name: string, queue: string, state: JobState][],
]

const KEYS_PER_CALL = 100

export async function setLimits(runner: ScriptRunner, limits: KnownLimits): Promise<boolean> {
  runner.limits = encodeLimits(limits.byScope)
  if (!(await runner.hasFormat())) return false
  const unlimited = ['', ...limits.unlimitedJobs, ''].join(SEPARATOR)
  let cursor = '0'
  do {
    const written = await runner.write<string>(SET_LIMITS, [runner.limits, unlimited, cursor])
    cursor = written.result
  } while (cursor !== '0')
  return true
}

export async function countStarts(runner: ScriptRunner, claims: Claim[]): Promise<void> {
  for (const group of inGroups(claims, KEYS_PER_CALL)) {
    const joined = group.map(({ queue, id, token }) => joinFields([queue, id, token]))
    await runner.write(COUNT_STARTS, [runner.limits, ...joined])
  }
}

export async function getAwaitedKey(runner: ScriptRunner, jobId: string) {
  const [, [row]] = await runner.read<[string, KeyReply[]]>(LIST_KEYS, ['job', jobId])
  return row ? decodeKey(row) : null
}

export async function listKeys(runner: ScriptRunner, query: KeyQuery): Promise<KeyPage> {
  const args = [
    query.halted ? 'halted' : 'all',
    query.cursor ?? '0',
    Math.min(query.limit, KEYS_PER_CALL),
  ]
  const [cursor, rows] = await runner.read<[string, KeyReply[]]>(LIST_KEYS, args)
  return { keys: rows.map(decodeKey), cursor: cursor === '0' ? null : cursor }
}

function decodeKey([id, record, held, waiting, opensAt, ...rest]: KeyReply): KeyStatus {
  const { kind, scope, label, terms } = readFields(LAYOUTS.key, record)
  const [nextId, nextQueue, holders] = rest
  return {
    id,
    kind: kind as KeyStatus['kind'],
    scope: JSON.parse(scope),
    label: JSON.parse(label),
    limit: decodeLimit(terms),
    held: Number(held),
    holders: holders.map(([jobId, name, queue, state]) => ({ id: jobId, name, queue, state })),
    waiting: Math.min(Number(waiting), WAITING_COUNTED),
    next: { id: nextId, queue: nextQueue },
    opensAt: numberOrNull(opensAt),
  }
}
