import * as measures from './measures.ts'
import { KEY_SCENARIOS } from './keys.ts'
import { OUTBOX_SCENARIOS } from './outbox.ts'
import type { Store } from '../harness/stores.ts'
import type { Comparison } from '../harness/report.ts'
import * as subjects from '../harness/subjects.ts'

const { OURS, V06, BULLMQ, GRAPHILE, PG_BOSS } = subjects
const ON_REDIS = [OURS, BULLMQ, V06]
const ON_POSTGRES = [OURS, GRAPHILE, BULLMQ, PG_BOSS, V06]
const TEN = { concurrency: 10 }

export interface Scenario extends Pick<Comparison, 'work' | 'target'> {
  store: Store
  subjects: subjects.Subject[]
  measure: measures.Measure
  unit?: Comparison['unit']
}

const onRedis = (
  work: string,
  measure: measures.Measure,
  ratio: number,
  peer?: string
): Scenario => ({
  work: `Redis, ${work}`,
  store: 'redis',
  subjects: ON_REDIS,
  measure,
  target: { ratio, peer },
})

const onPostgres = (work: string, ...rest: [measures.Measure, number, string?]): Scenario => ({
  ...onRedis(work, ...rest),
  work: `PostgreSQL, ${work}`,
  store: 'postgres',
  subjects: ON_POSTGRES,
})

const flows = { subjects: [OURS, BULLMQ], unit: 'steps/s' } satisfies Partial<Scenario>

export const SCENARIOS: Scenario[] = [
  onRedis('no-op jobs, concurrency 10', measures.drain(150_000, TEN, 30_000), 2.5, BULLMQ.label),
  onRedis(
    'no-op jobs, concurrency 100',
    measures.drain(150_000, { concurrency: 100 }, 30_000),
    4,
    BULLMQ.label
  ),
  onRedis(
    '5 ms jobs, concurrency 10',
    measures.drain(5000, { ...TEN, workMs: 5 }),
    1.1,
    BULLMQ.label
  ),
  onPostgres('no-op jobs, concurrency 10', measures.drain(10_000, TEN, 1000), 2.5, GRAPHILE.label),
  {
    ...onPostgres(
      '`prefetch: 500`',
      measures.drain(150_000, TEN),
      1,
      subjects.GRAPHILE_BATCHED.label
    ),
    subjects: [subjects.OURS_PREFETCH, subjects.GRAPHILE_BATCHED, subjects.PG_BOSS_BATCHED],
  },
  {
    work: 'MariaDB, no-op jobs, concurrency 10',
    store: 'mysql',
    subjects: [OURS, V06],
    measure: measures.drain(10_000, TEN, 1000),
    target: { ratio: 8 },
  },
  {
    work: 'SQLite, no-op jobs, concurrency 10',
    store: 'sqlite',
    subjects: [OURS, V06],
    measure: measures.drain(20_000, TEN, 1000),
    target: { ratio: 30 },
  },
  onRedis('one dispatch at a time', measures.dispatchRate('fillOneByOne', 100_000), 1),
  onPostgres('one dispatch at a time', measures.dispatchRate('fillOneByOne', 10_000), 1),
  onRedis('`dispatchMany` in thousands', measures.dispatchRate('fill', 50_000), 2),
  onPostgres('`dispatchMany` in thousands', measures.dispatchRate('fill', 50_000), 1),
  { ...onRedis('dispatch to start, idle worker', measures.latency, 1), unit: 'ms' },
  { ...onPostgres('dispatch to start, idle worker', measures.latency, 1), unit: 'ms' },
  { ...onRedis('three-step chains', measures.drainChains(20_000), 2), ...flows },
  { ...onRedis('fan-in of 100', measures.drainFanIns(600, 100), 2), ...flows },
  ...KEY_SCENARIOS,
  {
    ...onPostgres('jobs of three checkpoints', measures.drainCheckpoints(4000, 1500), 3),
    subjects: [OURS, subjects.DBOS],
    unit: 'steps/s',
  },
  ...OUTBOX_SCENARIOS,
]

export interface Plan {
  rounds: number
  scale: number
  peers: RegExp
}

/** Subjects take turns, and each round starts with another, so that drift falls on all alike. */
export async function compare(scenario: Scenario, plan: Plan): Promise<Comparison> {
  const { work, target, store, unit = 'jobs/s' } = scenario
  const chosen = scenario.subjects.filter(({ label }, at) => at === 0 || plan.peers.test(label))
  const samples = new Map(chosen.map(({ label }) => [label, [] as number[]]))
  for (let round = 0; round < plan.rounds; round++) {
    for (const turn of chosen.keys()) {
      const subject = chosen[(turn + round) % chosen.length]
      samples.get(subject.label)!.push(await scenario.measure(subject, store, plan.scale))
    }
  }
  return { work, unit, samples, target }
}
