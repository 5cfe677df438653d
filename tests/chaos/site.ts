import { PERSISTENT_STORES, StoreFixture } from '../support/stores.ts'
import type { AppSpec } from '../support/app/ignitor.ts'
import {
  Scratch,
  startServer,
  TcpProxy,
  type RedisConfig,
  type Server,
} from '../support/servers/main.ts'
import { DOCUMENTED } from '../support/servers/documented.ts'
import { SentinelGroup } from '../support/servers/sentinel.ts'
import type { Bundle } from './bundle.ts'
import { countRows, withRawRedis } from '../support/raw_contents.ts'

/** `sentinel` is Redis with two replicas and a sentinel. */
export const STORES = [...PERSISTENT_STORES, 'sentinel'] as const
export type Store = (typeof STORES)[number]

/** A server to kill and restart. SQLite has none, and a site under Sentinel starts its own. */
export async function startStoreServer(store: Store): Promise<Server | undefined> {
  if (store === 'sqlite' || store === 'sentinel') return undefined
  const args = store === 'redis' ? [...DOCUMENTED.loneServerArgs, '--appendfsync', 'always'] : []
  return startServer(store, { args })
}

/** Where a run happens: fresh data, a directory for ledgers and logs, and the routes to the store. */
export class Site {
  readonly data: StoreFixture
  readonly proxies: Partial<Record<'worker' | 'producer', TcpProxy>> = {}
  readonly group?: SentinelGroup
  #driver: Exclude<Store, 'sentinel'>
  #scratch = new Scratch('chaos')

  constructor(
    readonly store: Store,
    readonly bundle: Bundle,
    readonly server: Server | undefined
  ) {
    this.#driver = store === 'sentinel' ? 'redis' : store
    this.data = new StoreFixture(this.#driver)
    if (store === 'sentinel') this.group = new SentinelGroup()
  }

  get directory(): string {
    return this.#scratch.path
  }

  async setUp(): Promise<void> {
    if (this.group) {
      await this.group.start()
      this.data.config = this.group.config as never
      this.data.store = await this.data.open()
    } else {
      await this.data.setUp(this.server?.url)
    }
    await this.data.store.check()
  }

  async addProxies(): Promise<void> {
    if (!this.server) return
    this.proxies.worker = await TcpProxy.start(this.server)
    this.proxies.producer = await TcpProxy.start(this.server)
  }

  spec(role: 'worker' | 'producer', more: Pick<AppSpec, 'queue' | 'preloads'>): AppSpec {
    const config: any = structuredClone(this.data.config)
    const proxy = this.proxies[role]
    if (proxy) (config.connection ?? config).port = proxy.port
    return {
      ...more,
      root: this.directory,
      driver: this.#driver,
      [this.#driver === 'redis' ? 'redis' : 'database']: config,
      extension: this.bundle.path('config'),
      logLevel: 'warn',
    }
  }

  /** How many jobs are yet to end. */
  async unfinished(): Promise<number> {
    const queues = await this.data.store.countJobs({ cap: null })
    return queues.reduce(
      (sum, { counts }) => sum + counts.blocked + counts.delayed + counts.pending + counts.active,
      0
    )
  }

  /** The tables that have rows, or the Redis keys, whose names match. */
  async placesInUse(names: RegExp): Promise<string[]> {
    const { db, config } = this.data
    const places = db
      ? Object.entries(await countRows(db)).flatMap(([table, rows]) => (rows > 0 ? table : []))
      : await withRawRedis(config as RedisConfig, (redis) => redis.keys('*'))
    return places.filter((place) => names.test(place))
  }

  async close(): Promise<void> {
    for (const proxy of Object.values(this.proxies)) await proxy.close()
    await this.server?.start()
    await this.data.close()
    await this.group?.destroy()
    await this.#scratch.remove()
  }
}
