import type { Client } from 'pg'
import { addAbortListener, type EventEmitter } from 'node:events'

/** What `pg` has but does not declare. Its own `cancel` knows nothing of TLS, nor of when it is done. */
interface Wire extends EventEmitter {
  ssl: unknown
  sslNegotiation?: string
  stream: { destroy(): void }
  connect(portOrPath: number | string, host?: string): void
  requestSsl(): void
  cancel(processId: number, secretKey: number): void
}
type KeyedClient = Client & { processID: number; secretKey: number }

/**
 * Whether a pooler such as PgBouncer may give each transaction another session. To route
 * cancellations, a pooler greets its clients with a process id of its own making.
 */
export async function isBehindPooler(client: Client): Promise<boolean> {
  const { rows } = await client.query('SELECT pg_backend_pid()::text AS pid')
  return rows[0].pid !== String((client as KeyedClient).processID)
}

/** `end()` says goodbye first, and would wait for ever on a dead peer. */
export function severPostgres(client: Client): void {
  client.connection.stream.destroy()
}

/** Sends the protocol's cancel request, which needs no login and which poolers pass on. */
export async function cancelPostgres(client: Client, signal: AbortSignal): Promise<void> {
  const { host, port, processID, secretKey } = client as KeyedClient
  const { constructor, ssl, sslNegotiation } = client.connection as unknown as Wire
  const wire: Wire = Reflect.construct(constructor, [{ ssl, sslNegotiation }])
  const { promise: closed, resolve, reject } = Promise.withResolvers<void>()
  const aborting = addAbortListener(signal, () => reject(signal.reason))

  // The server closes the socket once it has acted. PgBouncer forgets the request if we do so first.
  let isSent = false
  wire.on('end', resolve).on('error', (error) => (isSent ? resolve() : reject(error)))
  wire.on(ssl ? 'sslconnect' : 'connect', () => {
    isSent = true
    wire.cancel(processID, secretKey)
  })
  if (ssl && sslNegotiation !== 'direct') wire.on('connect', () => wire.requestSsl())
  try {
    if (host.startsWith('/')) wire.connect(`${host}/.s.PGSQL.${port}`)
    else wire.connect(port, host)
    await closed
  } finally {
    aborting[Symbol.dispose]()
    wire.stream.destroy()
  }
}
