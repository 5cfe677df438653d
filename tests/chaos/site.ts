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

/** `sentinel` is Redis with two replicas and a sentinel, and `outbox` Redis with one in PostgreSQL. */
export const STORES = [...PERSISTENT_STORES, 'sentinel', 'outbox'] as const
export type Store = (typeof STORES)[number]

/** A server to kill and restart. SQLite has none, and a site under Sentinel starts its own. */
export async function startStoreServer(store: Store): Promise<Server | undefined> {
  if (store === 'sqlite' || store === 'sentinel') return undefined
  if (store === 'postgres' || store === 'mysql') return startServer(store)
  return startServer('redis', { args: [...DOCUMENTED.loneServerArgs, '--appendfsync', 'always'] })
}

/** Where a run happens: fresh data, a directory for ledgers and logs, and the routes to the store. */
export class Site {
  readonly data: StoreFixture
  readonly proxies: Partial<Record<'worker' | 'producer', TcpProxy>> = {}
  readonly group?: SentinelGroup
  readonly driver: Exclude<Store, 'sentinel' | 'outbox'>
  #outbox?: { server: Server; data: StoreFixture }
  #scratch = new Scratch('chaos')

  constructor(
    readonly store: Store,
    readonly bundle: Bundle,
    readonly server: Server | undefined
  ) {
    this.driver = store === 'sentinel' || store === 'outbox' ? 'redis' : store
    this.data = new StoreFixture(this.driver)
    if (store === 'sentinel') this.group = new SentinelGroup()
  }

  get directory(): string {
    return this.#scratch.path
  }

  /** The app's database, if it has one. */
  get db(): StoreFixture['db'] | undefined {
    return (this.#outbox ?? this).data.db
  }

  async setUp(): Promise<void> {
    if (this.group) {
      await this.group.start()
      this.data.config = this.group.config as never
      this.data.store = await this.data.open()
    } else {
      await this.data.setUp(this.server?.url)
    }
    if (this.store === 'outbox') {
      this.#outbox = { server: await startServer('postgres'), data: new StoreFixture('postgres') }
      await this.#outbox.data.setUp(this.#outbox.server.url)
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
      driver: this.driver,
      database: this.#outbox?.data.config as AppSpec['database'],
      [this.driver === 'redis' ? 'redis' : 'database']: config,
      extension: this.bundle.path('config'),
      logLevel: 'warn',
    }
  }

  /** How many jobs are yet to end, with the outbox's rows. */
  async unfinished(): Promise<number> {
    const [unsent] =
      (await this.#outbox?.data.db.from('queue_jobs_outbox').count('* as rows')) ?? []
    const queues = await this.data.store.countJobs({ cap: null })
    return queues.reduce(
      (sum, { counts }) => sum + counts.blocked + counts.delayed + counts.pending + counts.active,
      Number(unsent?.rows ?? 0)
    )
  }

  /** The tables that have rows, or the Redis keys, whose names match. */
  async placesInUse(names: RegExp[]): Promise<string[]> {
    const [{ db }, config] = [this, this.data.config as RedisConfig]
    const tables = Object.entries(db ? await countRows(db) : {})
    const places = tables.flatMap(([table, rows]) => (rows > 0 ? table : []))
    if (this.driver === 'redis')
      places.push(...(await withRawRedis(config, (raw) => raw.keys('*'))))
    return places.filter((place) => names.some((name) => name.test(place)))
  }

  /** The names of the notes in the table of notes, or in one job's hash of them. */
  async noteNames(place: string): Promise<string[]> {
    if (this.driver === 'redis') {
      return withRawRedis(this.data.config as RedisConfig, (raw) => raw.hkeys(place))
    }
    const notes: { name: string | Buffer }[] = await this.db!.from(place).distinct('name')
    return notes.map(({ name }) => String(name))
  }

  async close(): Promise<void> {
    for (const proxy of Object.values(this.proxies)) await proxy.close()
    await this.server?.start()
    await this.data.close()
    await this.#outbox?.data.close()
    await this.#outbox?.server.destroy()
    await this.group?.destroy()
    await this.#scratch.remove()
  }
}
