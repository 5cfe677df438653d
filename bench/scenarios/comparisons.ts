import * as measures from './measures.ts'
import { KEY_SCENARIOS } from './keys.ts'
import { OUTBOX_SCENARIOS } from './outbox.ts'
import { STORE_NAMES, type Store } from '../harness/stores.ts'
import type { Comparison } from '../harness/report.ts'
import * as subjects from '../harness/subjects.ts'

const { OURS, V06, BULLMQ, GRAPHILE, GRAPHILE_BATCHED, PG_BOSS, PG_BOSS_BATCHED } = subjects
const { drain, dispatchRate } = measures
const ON_REDIS = [OURS, BULLMQ, V06]
const ON_POSTGRES = [OURS, GRAPHILE, BULLMQ, PG_BOSS, V06]
const TEN = { concurrency: 10 }
const REMOTE = { ...TEN, remote: true }

export interface Scenario extends Pick<Comparison, 'work' | 'target'> {
  store: Store
  subjects: subjects.Subject[]
  measure: measures.Measure
  unit?: Comparison['unit']

  /** `--quick` runs it. */
  isMain?: boolean
}

/** Its target is against `peer`, or else the fastest. */
const on =
  (store: Store, usual: subjects.Subject[]) =>
  (
    work: string,
    measure: measures.Measure,
    [ratio, peer]: [number, subjects.Subject?],
    others: Partial<Scenario> = {}
  ): Scenario => ({
    ...{ work: `${STORE_NAMES[store]}, ${work}`, store, subjects: usual, measure },
    target: { ratio, peer: peer?.label },
    ...others,
  })

const onRedis = on('redis', ON_REDIS)
const onPostgres = on('postgres', ON_POSTGRES)
const main = { isMain: true }
const againstBullMq = { subjects: [OURS, BULLMQ] }
const flows = { ...againstBullMq, ...main, unit: 'steps/s' } as const
const fewerOnRedis = { 'BullMQ': 60_000, '0.6': 15_000 }
const fewerOnPostgres = { 'graphile-worker': 6000, 'BullMQ': 4000, 'pg-boss': 8000, '0.6': 600 }

/** Of features that every release has. */
export const CORE_SCENARIOS: Scenario[] = [
  onRedis('no-op jobs, concurrency 10', drain(200_000, TEN, fewerOnRedis), [4, BULLMQ], main),
  onRedis(
    'no-op jobs, concurrency 100',
    drain(200_000, { concurrency: 100 }, fewerOnRedis),
    [4.5, BULLMQ],
    main
  ),
  onRedis('5 ms jobs, concurrency 10', drain(4000, { ...TEN, workMs: 5 }), [1.2, BULLMQ], main),
  onPostgres(
    'no-op jobs, concurrency 10',
    drain(100_000, TEN, fewerOnPostgres),
    [1, GRAPHILE_BATCHED],
    {
      ...main,
      subjects: [...ON_POSTGRES, GRAPHILE_BATCHED, PG_BOSS_BATCHED],
    }
  ),
  on('mysql', [OURS, V06])(
    'no-op jobs, concurrency 10',
    drain(40_000, TEN, { '0.6': 500 }),
    [30],
    main
  ),
  on('sqlite', [OURS, V06])(
    'no-op jobs, concurrency 10',
    drain(80_000, TEN, { '0.6': 500 }),
    [100],
    main
  ),

  onRedis(
    '1 ms each way, no-op jobs',
    drain(100_000, REMOTE, { BullMQ: 8000 }),
    [5],
    againstBullMq
  ),
  onRedis('1 ms each way, 5 ms jobs', drain(4000, { ...REMOTE, workMs: 5 }), [1.3], againstBullMq),
  onPostgres('1 ms each way, no-op jobs', drain(80_000, REMOTE), [1], {
    subjects: [OURS, GRAPHILE_BATCHED],
  }),

  onRedis('50 dispatches in flight', dispatchRate('fillFiftyAtOnce', 60_000), [2], main),
  onPostgres('50 dispatches in flight', dispatchRate('fillFiftyAtOnce', 10_000), [4], main),
  onRedis('one dispatch at a time', dispatchRate('fillOneByOne', 30_000), [0.6, V06]),
  onPostgres('one dispatch at a time', dispatchRate('fillOneByOne', 3000), [1]),
  onRedis('`dispatchMany` in thousands', dispatchRate('fill', 50_000), [2]),
  onPostgres('`dispatchMany` in thousands', dispatchRate('fill', 50_000), [1]),
  onRedis('dispatch to start, idle worker', measures.latency, [1], { unit: 'ms' }),
  onPostgres('dispatch to start, idle worker', measures.latency, [1], { unit: 'ms' }),
  onRedis('three-step chains', measures.drainChains(15_000), [2.5, BULLMQ], flows),
  onRedis('fan-in of 100', measures.drainFanIns(450, 100), [2, BULLMQ], flows),
]

export const SCENARIOS: Scenario[] = [
  ...CORE_SCENARIOS,
  ...KEY_SCENARIOS,
  onPostgres('jobs of three checkpoints', measures.drainCheckpoints(4000, 1000), [3], {
    subjects: [OURS, subjects.DBOS],
    unit: 'steps/s',
  }),
  ...OUTBOX_SCENARIOS,
]

export interface Plan {
  rounds: number
  scale: number
  peers: RegExp
  quick: boolean
}

/** Subjects take turns, and each round starts with another, so that drift falls on all alike. */
export async function compare(scenario: Scenario, plan: Plan): Promise<Comparison> {
  const { work, target, store, unit = 'jobs/s' } = scenario
  const isWanted = (label: string) =>
    plan.peers.test(label) && (!plan.quick || label === (target.peer ?? label))
  const chosen = scenario.subjects.filter(({ label }, at) => at === 0 || isWanted(label))
  const samples = new Map(chosen.map(({ label }) => [label, [] as number[]]))
  for (let round = 0; round < plan.rounds; round++) {
    for (const turn of chosen.keys()) {
      const subject = chosen[(turn + round) % chosen.length]
      samples.get(subject.label)!.push(await scenario.measure(subject, store, plan.scale))
    }
  }
  return { work, unit, samples, target }
}
