import { join } from 'node:path'
import { writeFileSync } from 'node:fs'

import { onCleanup, useDatabase } from './helpers.ts'
import { binary, HOST, Server } from '../../support/servers/main.ts'

/** The config of a database, by default a new one, as reached through a PgBouncer of its own. */
export async function behindPgBouncer(mode: 'transaction' | 'session', direct?: any) {
  const config = direct ?? (await useDatabase('postgres'))
  const { host, port, user, password, database } = config.connection
  const login = `user=${user} ${password && `password=${password}`}`
  const bouncer = await Server.launch({
    name: 'pgbouncer',
    unprivileged: true,
    prepare: (server) =>
      writeFileSync(
        join(server.directory, 'pgbouncer.ini'),
        [
          '[databases]',
          `pooled = host=${host} port=${port} dbname=${database} ${login}`,
          '[pgbouncer]',
          `listen_addr = ${HOST}`,
          `listen_port = ${server.port}`,
          'unix_socket_dir =',
          'auth_type = any',
          `pool_mode = ${mode}`,
          `default_pool_size = ${mode === 'transaction' ? 2 : 20}`,
        ].join('\n')
      ),
    command: () => [binary('pgbouncer'), 'pgbouncer.ini'],
    url: (listening) => `postgres://${HOST}:${listening}/pooled`,
    ready: /process up/,
  })
  onCleanup(() => bouncer.destroy())
  return { ...config, connection: { user, host: HOST, port: bouncer.port, database: 'pooled' } }
}
