import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { connect, createServer, type AddressInfo } from 'node:net'

import { outboxArena } from './outbox.ts'
import type { Check } from '../harness/report.ts'
import { arena, OURS } from '../harness/subjects.ts'
import { STORE_NAMES, type Store } from '../harness/stores.ts'

const QUEUES = 50
const SETTLE_MS = 3000

/** Long enough to take in one round of upkeep. */
const WATCH_MS = 30_000

/** Points the config at a proxy, which calls `onWrite` for each call, or part of one. */
async function throughProxy(config: any, onWrite: () => void) {
  const target = structuredClone(config)
  const address = target.connection ?? target
  const { port } = address
  const proxy = createServer((client) => {
    const server = connect(port, '127.0.0.1')
    client.on('data', onWrite)
    client.pipe(server).pipe(client)
    client.on('error', () => server.destroy())
    server.on('error', () => client.destroy())
  })
  await once(proxy.listen(0, '127.0.0.1').unref(), 'listening')
  address.port = (proxy.address() as AddressInfo).port
  return { target, [Symbol.dispose]: () => void proxy.close() }
}

interface Variant {
  /** The calls to the store and to the Redis whose outbox it is count together. */
  asOutbox?: boolean

  /** The worker is given no names. It finds the queues, each of which has a job for tomorrow. */
  allQueues?: boolean
}

export async function idleCheck(
  store: Store,
  { asOutbox, allQueues }: Variant = {}
): Promise<Check> {
  await using ring = await (asOutbox ? outboxArena(store) : arena(OURS, store))
  let writes = 0
  using main = await throughProxy(ring.config, () => writes++)
  using redis = 'redis' in ring ? await throughProxy(ring.redis, () => writes++) : null

  const queues = Array.from({ length: QUEUES }, (_, index) => `queue${index}`)
  if (allQueues) await ring.producer.call('delayOneOnEach', queues)
  const options = { concurrency: 10, queues, allQueues, outboxFor: redis?.target }
  await using worker = await ring.startWorker(options, main.target)
  await setTimeout(SETTLE_MS)
  writes = 0
  await setTimeout(WATCH_MS)
  const perSecond = (writes / WATCH_MS) * 1000
  await worker.call('stop')

  const name = `${asOutbox ? 'Redis with an outbox on ' : ''}${STORE_NAMES[store]}`
  const served = allQueues ? `--all-queues and ${QUEUES} queues in use` : `${QUEUES} queues`
  return {
    what: `${name}, store calls of an idle worker with ${served}`,
    measured: `${perSecond.toFixed(1)} a second`,
    target: '2',
    met: perSecond <= 2,
  }
}
