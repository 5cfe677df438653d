import { join } from 'node:path'
import { writeFileSync } from 'node:fs'
import { Redis } from 'ioredis'

import { waitFor } from '../wait.ts'
import { Server } from './server.ts'
import { binary } from './binaries.ts'
import { startServer } from './recipes.ts'
import { DOCUMENTED } from './documented.ts'

const { name } = DOCUMENTED.sentinelOptions

/** Sends one command on a connection of its own. */
export async function ask({ host, port }: Server, ...[command, ...args]: string[]): Promise<any> {
  const redis = new Redis({ host, port, retryStrategy: null, enableReadyCheck: false })
  redis.on('error', () => {})
  try {
    return await redis.call(command, ...args)
  } finally {
    if (redis.status !== 'end') redis.disconnect()
  }
}

/** A master, its replicas and one sentinel. */
export class SentinelGroup {
  readonly servers: Server[] = []
  master!: Server
  sentinel!: Server

  async start({ replicas = 2, args = DOCUMENTED.serverArgs, downAfterMs = 30_000 } = {}) {
    for (let count = 0; count <= replicas; count++) {
      const role = count > 0 ? ['--replicaof', this.master.host, `${this.master.port}`] : []
      const server = await startServer('redis', {
        args: [...args, ...role, '--repl-diskless-sync-delay', '0'],
      })
      this.servers.push(server)
      this.master ??= server
    }
    await this.#replicated()
    this.sentinel = await launchSentinel(this.master, downAfterMs)
    const found = () => this.sentinel.log.split('+slave ').length > replicas
    await waitFor(found, 'the sentinel to find the replicas')
    return this
  }

  /** For a connection of `@adonisjs/redis`. */
  get config() {
    const { host, port } = this.sentinel
    return { sentinels: [{ host, port }], ...DOCUMENTED.sentinelOptions }
  }

  /** A planned failover. Resolves when the sentinel has named the new master. */
  async failOver({ pause = true } = {}): Promise<void> {
    const switches = () => this.sentinel.log.split('+switch-master').length
    const before = switches()
    await this.#replicated()
    await waitFor(() => this.#sentinelSeesReplicas(), 'the sentinel to see the replicas', 60_000)
    if (pause) await ask(this.master, ...DOCUMENTED.pause)
    await ask(this.sentinel, ...DOCUMENTED.failover)
    await waitFor(() => switches() > before, 'the failover to end', 60_000)

    const [, port] = await ask(this.sentinel, 'SENTINEL', 'GET-MASTER-ADDR-BY-NAME', name)
    this.master = this.servers.find((server) => server.port === Number(port))!
  }

  async destroy(): Promise<void> {
    await Promise.all([this.sentinel, ...this.servers].map((server) => server?.destroy()))
  }

  async #replicated(): Promise<void> {
    const online = async () =>
      String(await ask(this.master, 'INFO', 'replication')).split('state=online').length
    const allOnline = async () => (await online()) === this.servers.length
    await waitFor(allOnline, 'the replicas to sync', 60_000)
  }

  async #sentinelSeesReplicas(): Promise<boolean> {
    const replicas: string[][] = await ask(this.sentinel, 'SENTINEL', 'REPLICAS', name)
    const field = (fields: string[], key: string) => fields[fields.indexOf(key) + 1]
    return replicas.every(
      (one) =>
        field(one, 'flags') === 'slave' && field(one, 'master-port') === `${this.master.port}`
    )
  }
}

function launchSentinel(master: Server, downAfterMs: number): Promise<Server> {
  return Server.launch({
    name: 'sentinel',
    prepare: ({ directory, host, port }) => {
      const lines = [
        `bind ${host}`,
        `port ${port}`,
        `sentinel monitor ${name} ${master.host} ${master.port} 1`,
        `sentinel down-after-milliseconds ${name} ${downAfterMs}`,
        `sentinel failover-timeout ${name} 10000`,
      ]
      writeFileSync(join(directory, 'sentinel.conf'), `${lines.join('\n')}\n`)
    },
    command: () => [binary('redis-server'), 'sentinel.conf', '--sentinel'],
    url: (port) => `redis://${master.host}:${port}`,
    ready: /\+monitor master/,
  })
}
