import type { Scenario } from './comparisons.ts'
import { drain, type Measure } from './measures.ts'
import { arena, OURS, OURS_NO_PREFETCH, type Arena } from '../harness/subjects.ts'
import { freshTarget, runSql, STORE_NAMES, type Store } from '../harness/stores.ts'

const ON_DATABASE = { ...OURS, label: 'ours on the database' }
const DRAINING_SINGLY = { ...OURS_NO_PREFETCH, label: 'ours draining it with `prefetch: 0`' }
const COUNTS = { postgres: 15_000, mysql: 6000, sqlite: 15_000 }

/** The store is the outbox of a Redis, whose config is `redis`. */
export async function outboxArena(store: Store) {
  await using setUp = new AsyncDisposableStack()
  const { config: redis } = setUp.use(await freshTarget('redis'))
  const ring = setUp.use(await arena({ ...OURS, options: { outboxFor: redis } }, store))
  const owned = setUp.move()
  return { ...ring, redis, [Symbol.asyncDispose]: () => owned.disposeAsync() }
}

async function checkArrived({ producer }: Arena, count: number): Promise<void> {
  const arrived = await producer.call('countJobs', 'pending')
  if (arrived !== count) throw new Error(`Of ${count} jobs, ${arrived} arrived`)
}

/** One job in each transaction, after a tenth as many to warm up. */
function dispatchRate(fullCount: number): Measure {
  return async (subject, store, scale) => {
    const warmUp = Math.ceil((fullCount * scale) / 10)
    await using ring = await (subject === OURS ? outboxArena(store) : arena(subject, store))
    await ring.producer.call('dispatchInTransactions', warmUp)
    const tookMs = await ring.producer.call<number>('dispatchInTransactions', warmUp * 10)
    await ring.producer.call('outboxEmptied')
    await checkArrived(ring, warmUp * 11)
    return ((warmUp * 10) / tookMs) * 1000
  }
}

/** From the start of a worker, which runs none of the jobs, until the table is empty. */
function relayRate(fullCount: number): Measure {
  return async (subject, store, scale) => {
    if (subject !== OURS) return drain(fullCount, { concurrency: 10 })(subject, store, scale)
    const count = Math.ceil(fullCount * scale)
    await using ring = await outboxArena(store)
    await ring.producer.call('fillOutbox', count)
    await checkArrived(ring, 0)
    if (store === 'postgres') await runSql(ring.config, 'analyze')

    await using worker = await ring.startWorker({ concurrency: 10, queues: ['another'] })
    const startedAt = performance.now()
    await ring.producer.call('outboxEmptied')
    const tookMs = performance.now() - startedAt
    await worker.call('stop')
    await checkArrived(ring, count)
    return (count / tookMs) * 1000
  }
}

export const OUTBOX_SCENARIOS = (['postgres', 'mysql', 'sqlite'] as const).flatMap(
  (store): Scenario[] => [
    {
      work: `${STORE_NAMES[store]} as an outbox, one dispatch in each transaction`,
      store,
      subjects: [OURS, ON_DATABASE],
      measure: dispatchRate(2000),
      target: { ratio: 0.5 },
    },
    {
      work: `${STORE_NAMES[store]} as an outbox, relaying a backlog`,
      store,
      subjects: [OURS, DRAINING_SINGLY, { ...OURS, label: 'ours draining the database' }],
      measure: relayRate(COUNTS[store]),
      target: { ratio: 1, peer: DRAINING_SINGLY.label },
    },
  ]
)
