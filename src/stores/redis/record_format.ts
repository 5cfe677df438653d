export { FORMAT as FORMAT_VERSION } from '../contract/main.ts'

/** Joins the fields of every record. Names, ids, payloads and JSON never hold it. */
export const SEPARATOR = '\0'

/** A longer payload, in bytes, is stored apart, so that changing or listing a job never copies it. */
export const INLINE_PAYLOAD_BYTES = 1024

/** A step's blockers are stored, and worked through, in groups of this many. */
export const BLOCKERS_PER_GROUP = 200

export type FieldKind = 'text' | 'word' | 'flag' | 'number' | 'optionalNumber'

/**
 * A job's record is these fields, then its payload. An empty field is null or false. The six after
 * `state` are empty for a job that leaves nothing else to clean up, which one comparison can tell.
 */
export const JOB_FIELDS = {
  /** `waiting` stands for delayed, pending and active, so that those moves rewrite no record. */
  state: 'word',
  payloadApart: 'flag',
  lastBlame: 'word',
  chainId: 'text',

  /** A plain job's dedup key if it has no time to live, and what else `ties.ts` lists. */
  ties: 'text',
  hasErrors: 'flag',

  /** This record stands in for one that could not be read. */
  damaged: 'flag',
  name: 'text',
  queue: 'text',
  priority: 'number',
  groupId: 'text',
  attempts: 'number',
  stalls: 'number',
  createdAt: 'number',
  dueAt: 'number',
  step: 'number',
  blockerCount: 'number',

  /** Its place among delayed or blocked jobs. */
  sequence: 'optionalNumber',
  startedAt: 'optionalNumber',
  finishedAt: 'optionalNumber',
  progress: 'text',
  failedBlockerId: 'text',

  /** `=` and the scope of its retention by count. */
  scope: 'text',
  meta: 'text',
} as const satisfies Record<string, FieldKind>

export const CHAIN_FIELDS = {
  state: 'word',
  name: 'text',
  currentJobId: 'text',
  stepCount: 'number',
  createdAt: 'number',
  finishedAt: 'optionalNumber',
  keepMs: 'optionalNumber',
  dedupKey: 'text',
  dedupExpires: 'flag',
} as const satisfies Record<string, FieldKind>

/**
 * What is stored of an active job, beside its record. Simple claims are told by their first two
 * fields, and made by adding the last to what they share.
 */
export const CLAIM_FIELDS = {
  token: 'text',

  /** Completing the job only takes deleting its record. */
  simple: 'flag',
  workerId: 'text',
  claimedAt: 'number',
  leaseUntil: 'number',
  blame: 'word',
  progress: 'text',

  /** Its score among pending jobs, to which it returns if it is handed back. */
  rank: 'optionalNumber',
} as const satisfies Record<string, FieldKind>

/** What the jobs of a batch share. It is stored while a large batch is staged. */
export const BATCH_FIELDS = {
  name: 'text',
  queue: 'text',
  groupId: 'text',
  priority: 'text',

  /** Empty, `+` and a delay, or a time. */
  due: 'text',
  startsChain: 'flag',
  dedupKey: 'text',
  dedupTtl: 'text',
  extend: 'flag',
  replace: 'flag',
  blockerCount: 'text',
  keepFailedMs: 'text',
  meta: 'text',
} as const satisfies Record<string, FieldKind>

/** The records that scripts read or write, by the name that their Lua codecs take. */
export const LAYOUTS = {
  job: { ...JOB_FIELDS, payload: 'text' },
  chain: CHAIN_FIELDS,
  claim: CLAIM_FIELDS,
  batch: BATCH_FIELDS,

  /** Of a deduplication key. Its `kind` is `job` or `chain`. */
  hold: { holderId: 'text', kind: 'text', ttl: 'text' },

  /** Of a limit's key or a debounce. `passesOn`: a hold can simply change hands. */
  key: {
    passesOn: 'flag',
    terms: 'text',
    scope: 'text',
    label: 'text',
    kind: 'word',
    jobName: 'text',
    pausedUntil: 'number',
    burstAt: 'number',
    watch: 'word',
    starts: 'text',
  },
  receiver: { keyId: 'text', noteName: 'text', timeoutMs: 'text', name: 'text', label: 'text' },
  schedule: { revision: 'text', dueAt: 'optionalNumber', definition: 'text' },
  worker: { expiresAt: 'number', seenAt: 'number', report: 'text' },
} as const satisfies Record<string, Record<string, FieldKind>>

/** How the record of a waiting job starts if it leaves nothing else to clean up. */
export const SIMPLE_JOB_START = waitingAndEmptyUpTo('name')

/** How it starts if it holds its payload, and the job has never stalled. */
export const USUAL_JOB_START = waitingAndEmptyUpTo('chainId')

/** How it starts if it is no step of a chain either. */
export const BEFORE_USUAL_TIES = waitingAndEmptyUpTo('ties')

/** Those in which the new jobs of a batch, or the next steps of like chains, can differ. In order. */
export const OWN_JOB_FIELDS = ['payloadApart', 'chainId', 'step', 'sequence', 'payload'] as const

function waitingAndEmptyUpTo(field: keyof typeof JOB_FIELDS): string {
  return 'waiting' + SEPARATOR.repeat(Object.keys(JOB_FIELDS).indexOf(field))
}
