import {
  CHAIN_FIELDS,
  CLAIM_FIELDS,
  JOB_FIELDS,
  SEPARATOR,
  type FieldKind,
} from './record_format.ts'
import type {
  AttemptError,
  Blame,
  ChainState,
  ClaimedJob,
  JobHeader,
  JobState,
  JobSummary,
  StoredChain,
} from '../contract/main.ts'
import { noteTies } from './ties.ts'

export type SummaryReply = [
  id: string,
  state: JobState,
  record: string,
  claim: string | null,
  lastError: string | null,
]

const PATTERNS: Record<FieldKind, string> = {
  text: '([^\\0]*)',
  word: '([a-z]*)',
  flag: '(1?)',
  number: '(\\d+)',
  optionalNumber: '(\\d*)',
}

/** A pattern for the record, and the position of each field in a match. */
function layout<Name extends string>(fields: Record<Name, FieldKind>, end: string) {
  const kinds = Object.values<FieldKind>(fields).map((kind) => PATTERNS[kind])
  const positions = Object.keys(fields).map((name, index) => [name, index + 1])
  return [
    new RegExp(`^${kinds.join('\\0')}${end}`),
    Object.fromEntries(positions) as Record<Name, number>,
  ] as const
}

const [JOB_PATTERN, JOB] = layout(JOB_FIELDS, '\\0')
const [CHAIN_PATTERN, CHAIN] = layout(CHAIN_FIELDS, '$')
const [CLAIM_PATTERN, CLAIM] = layout(CLAIM_FIELDS, '$')

/** Null if the record is missing, garbled, or stands in for one that was. */
export function decodeClaimedJob(
  id: string,
  queue: string,
  record: string | null,
  claimedAt: number
): ClaimedJob | null {
  const fields = record === null ? null : JOB_PATTERN.exec(record)
  if (!fields || fields[JOB.damaged] || fields[JOB.state] !== 'waiting') return null

  const job = decodeHeader(id, queue, fields) as ClaimedJob
  job.payload = fields.input.slice(fields[0].length)
  job.meta = fields[JOB.meta]
  job.claimedAt = claimedAt
  job.lastBlame = (fields[JOB.lastBlame] as Blame) || null
  if (fields[JOB.ties]) noteTies(job, fields[JOB.ties])
  return job
}

/** Scripts send only records that they could read or have replaced. */
export function decodeSummary([
  id,
  state,
  record,
  claimRecord,
  lastError,
]: SummaryReply): JobSummary {
  const fields = JOB_PATTERN.exec(record)!
  const claim = claimRecord === null ? null : CLAIM_PATTERN.exec(claimRecord)
  return {
    ...decodeHeader(id, fields[JOB.queue], fields),
    state,
    startedAt: numberOrNull(claim ? claim[CLAIM.claimedAt] : fields[JOB.startedAt]),
    finishedAt: numberOrNull(fields[JOB.finishedAt]),
    workerId: claim ? claim[CLAIM.workerId] : null,
    progress: numberOrNull(claim ? claim[CLAIM.progress] : fields[JOB.progress]),
    failedBlockerId: fields[JOB.failedBlockerId] || null,
    lastError: lastError === null ? null : decodeError(lastError),
  }
}

export function decodeChain(
  id: string,
  record: string | null,
  output: string | null
): StoredChain | null {
  const fields = record === null ? null : CHAIN_PATTERN.exec(record)
  if (!fields) return null
  return {
    id,
    name: fields[CHAIN.name],
    state: fields[CHAIN.state] as ChainState,
    currentJobId: fields[CHAIN.currentJobId],
    stepCount: Number(fields[CHAIN.stepCount]),
    output,
    createdAt: Number(fields[CHAIN.createdAt]),
    finishedAt: numberOrNull(fields[CHAIN.finishedAt]),
  }
}

/** For records that are listed even if garbled. The last field takes all that is left. */
export function readFields<Name extends string>(fields: Record<Name, FieldKind>, record: string) {
  const names = Object.keys(fields)
  const values = record.split(SEPARATOR)
  values[names.length - 1] = values.slice(names.length - 1).join(SEPARATOR)
  const entries = names.map((name, index) => [name, values[index] ?? ''])
  return Object.fromEntries(entries) as Record<Name, string>
}

export function decodeError(json: string): AttemptError {
  const error = parseObject<AttemptError>(json)
  return error ?? { attempt: 0, at: 0, name: 'Error', message: `Unreadable error: ${json}` }
}

/** Null unless the text is a JSON object. */
export function parseObject<T>(json: string | null): T | null {
  try {
    const value: unknown = JSON.parse(json ?? '')
    return typeof value === 'object' ? (value as T | null) : null
  } catch {
    return null
  }
}

export function numberOrNull(value: string | number | null | undefined): number | null {
  if (value === '' || value === null || value === undefined) return null
  return Number.isFinite(Number(value)) ? Number(value) : null
}

function decodeHeader(id: string, queue: string, fields: RegExpExecArray): JobHeader {
  return {
    id,
    name: fields[JOB.name],
    queue,
    priority: Number(fields[JOB.priority]),
    groupId: fields[JOB.groupId] || null,
    attempts: Number(fields[JOB.attempts]),
    stalls: Number(fields[JOB.stalls]),
    createdAt: Number(fields[JOB.createdAt]),
    dueAt: Number(fields[JOB.dueAt]),
    chainId: fields[JOB.chainId] || null,
    step: Number(fields[JOB.step]),
    blockerCount: Number(fields[JOB.blockerCount]),
  }
}
