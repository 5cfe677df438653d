import * as fc from 'fast-check'

import { HOUR } from '../conformance/builders.ts'

const QUEUES = ['a', 'b']

const { constantFrom: oneOf } = fc
const sometimes = <T>(value: fc.Arbitrary<T>) => fc.oneof(fc.constant(null), value)
const command = <const Type, Fields extends Record<string, fc.Arbitrary<unknown>>>(
  type: Type,
  fields: Fields
) =>
  fc.record({ type: fc.constant(type), ...fields }, { noNullPrototype: true }) as fc.Arbitrary<
    { type: Type } & {
      [Key in keyof Fields]: Fields[Key] extends fc.Arbitrary<infer T> ? T : never
    }
  >

/** Counts back through the jobs, chains or claims so far. Recent ones are the likeliest to matter. */
const pick = fc.oneof(fc.nat(2), fc.nat(12))
const picks = fc.array(pick, { minLength: 1, maxLength: 3 })
const queue = oneOf(...QUEUES)
const keepMs = oneOf(null, 1, HOUR)
const leaseMs = oneOf(HOUR, 1)
const delayMs = oneOf(null, null, null, 0, HOUR)

const job = fc.record({
  queue,
  priority: oneOf(5, 5, 1),
  delayMs,
  blockers: sometimes(picks),
  settled: fc.boolean(),
  scope: oneOf(null, null, null, 'changing', 'changing', 'halting', 'rated'),
  keepMs,
})

const dedup = fc.record({
  key: oneOf('x', 'y'),
  ttlMs: oneOf(null, null, 1, HOUR),
  extend: fc.boolean(),
  replace: fc.boolean(),
})

const mailbox = oneOf('m', 'm', 'n')
const note = oneOf('p', 'q', 'r')
const receiver = fc.record({ mailbox, note, timeoutMs: oneOf(null, null, HOUR, 1, 0) })
const stale = oneOf(false, false, false, true)
const briefOrNot = oneOf(HOUR, HOUR, 1)

const send = command('send', {
  mailbox,
  keepMs: briefOrNot,
  dedup: sometimes(fc.record({ key: oneOf('x', 'y'), ttlMs: briefOrNot })),
})

const dispatch = command('dispatch', {
  job,
  chain: fc.boolean(),
  size: oneOf(1, 1, 3),
  dedup: sometimes(dedup),
})

const claim = command('claim', {
  queues: fc.shuffledSubarray(QUEUES, { minLength: 1 }),
  limit: fc.integer({ min: 1, max: 4 }),
  leaseMs,
  blame: oneOf('shared', 'none'),
})

const settle = command('settle', {
  claims: picks,
  stale,
  outcome: oneOf(
    'complete',
    'complete',
    'continue',
    'continue',
    'fail',
    'fail',
    'retry',
    'release'
  ),
  unstarted: fc.boolean(),
  wholeKey: oneOf(false, false, true),
  keep: oneOf(true, true, false),
  count: sometimes(fc.record({ limit: oneOf(1, 2), scope: oneOf('s', 't') })),
  job,
})

const change = command('change', {
  target: pick,
  byChain: fc.boolean(),
  change: oneOf('retry', 'retry', 'cancel', 'fail', 'runNow', 'remove'),
  anyState: oneOf(false, false, true),
  keepMs,
})

const anyCommand = fc.oneof(
  { weight: 6, arbitrary: dispatch },
  { weight: 7, arbitrary: claim },
  { weight: 7, arbitrary: settle },
  { weight: 5, arbitrary: change },
  { weight: 2, arbitrary: command('maintain', {}) },
  { weight: 2, arbitrary: command('debounce', { job, waitMs: oneOf(1, 1, HOUR) }) },
  { weight: 3, arbitrary: command('suspend', { target: pick, stale, receiver }) },
  { weight: 2, arbitrary: send },
  command('receive', { target: pick, stale, receiver }),
  command('saveNotes', { target: pick, stale, note: oneOf('p', 'cursor') }),
  command('countStarts', { claims: picks }),
  command('setLimit', { limit: oneOf('one', 'three', 'ordered', 'halting') }),
  command('renew', { claims: picks, leaseMs, blame: oneOf('none', 'shared', 'sole') }),
  command('abandon', { target: pick }),
  command('pause', { queue, paused: oneOf(false, false, true) }),
  command('schedule', {
    job,
    id: oneOf('s', 't'),
    action: oneOf('save', 'fire', 'stale', 'remove'),
  }),
  command('inspect', {})
)

export type Command = typeof anyCommand extends fc.Arbitrary<infer T> ? T : never
export type CommandOf<Type> = Extract<Command, { type: Type }>

export const commandSequences = fc.array(anyCommand, { maxLength: 120, size: 'max' })
