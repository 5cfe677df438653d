import type { Measure } from './measures.ts'
import type { Scenario } from './comparisons.ts'
import { runSql, STORE_NAMES, type Store } from '../harness/stores.ts'
import { arena, GRAPHILE, GROUPMQ, OURS, stopAndCheck, type Subject } from '../harness/subjects.ts'

interface Shape {
  count: number
  keys: number

  /** Jobs ahead of the others, of a key whose first job never ends. */
  stuck?: number
  unlimited?: boolean
  prefetch?: number

  /** Where the timing stops, for a peer that would take too long over all the jobs. */
  timed?: number
}

const PEERS: Partial<Record<Store, Subject>> = { redis: GROUPMQ, postgres: GRAPHILE }
const STUCK = 100_000
const COUNTS = { redis: 60_000, postgres: 20_000, mysql: 6000, sqlite: 20_000 }

/** Until the last timed job has run, since a stuck key never lets the store empty. */
const drainKeys: Measure = async (subject, store, scale) => {
  const { keys, stuck = 0, unlimited, ...sizes } = subject.options as unknown as Shape
  const scaled = (size: number) => Math.ceil((size * scale) / 100) * 100
  const [count, timed] = [scaled(sizes.count), scaled(sizes.timed ?? sizes.count)]

  await using ring = await arena(subject, store)
  await ring.producer.call('fillKeyed', stuck, 1, 'stuck')
  await using holder = stuck > 0 ? await ring.startHolder() : null
  await holder?.call('holding')
  await ring.producer.call('fillKeyed', count, keys, 'key')
  if (store === 'postgres') await runSql(ring.config, 'analyze')

  await using worker = await ring.startWorker({
    concurrency: 10,
    highest: count,
    checkKeys: !unlimited,
  })
  const { firstAt, reachedAt } = await worker.call('reached', timed)
  await stopAndCheck(worker, timed)
  return (timed / (reachedAt - firstAt)) * 1000
}

/** Ours on `shape`, against ours on what `baseline` changes of it, and perhaps the store's peer. */
function row(
  store: Store,
  work: string,
  ratio: number,
  shape: Partial<Shape>,
  [baseline, change]: [string, Partial<Shape>],
  peerTimed?: number
): Scenario {
  const options = { count: COUNTS[store], keys: 100, ...shape }
  const subjects: Subject[] = [
    { ...OURS, options },
    { ...OURS, label: baseline, options: { ...options, ...change } },
  ]
  const peer = PEERS[store]
  if (peer && peerTimed) subjects.push({ ...peer, options: { ...options, timed: peerTimed } })
  return {
    work: `${STORE_NAMES[store]}, ordered, ${work}`,
    store,
    subjects,
    measure: drainKeys,
    target: { ratio, peer: baseline },
  }
}

const againstPeer = (store: Store, ratio: number, timed: number): Scenario => ({
  work: `${STORE_NAMES[store]}, ordered, 100 keys`,
  store,
  subjects: [OURS, PEERS[store]!].map((subject) => ({
    ...subject,
    options: { count: COUNTS[store], keys: 100, ...(subject !== OURS && { timed }) },
  })),
  measure: drainKeys,
  target: { ratio },
  isMain: true,
})

/** What the limit itself costs. With prefetch, only the plain jobs could go in batches of hundreds. */
const againstNoLimit = (store: Store) =>
  row(store, '100 keys, `prefetch: 0`', 0.75, { prefetch: 0 }, [
    'ours with no limit',
    { unlimited: true },
  ])

const manyKeys = (store: Store, count: number, peerTimed: number) =>
  row(
    store,
    '20,000 keys',
    0.8,
    { keys: 20_000, count },
    ['ours with 100 keys', { keys: 100 }],
    peerTimed
  )

const behindStuck = (store: Store, peerTimed?: number) =>
  row(
    store,
    'behind 100,000 jobs of a stuck key',
    0.8,
    { stuck: STUCK },
    ['ours without them', { stuck: 0 }],
    peerTimed
  )

export const KEY_SCENARIOS: Scenario[] = [
  againstPeer('redis', 1.3, 30_000),
  againstPeer('postgres', 6, 2000),
  againstNoLimit('redis'),
  againstNoLimit('postgres'),
  manyKeys('redis', 60_000, 5000),
  manyKeys('postgres', 40_000, 1000),
  behindStuck('redis', 30_000),
  behindStuck('postgres', 200),
  behindStuck('mysql'),
  behindStuck('sqlite'),
]
