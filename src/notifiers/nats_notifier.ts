import { addAbortListener } from 'node:events'
import type * as Nats from '@nats-io/transport-node'

import { E_MISSING_PACKAGE } from '../support/errors.ts'
import { safeError } from '../support/safe_error.ts'
import { ReconnectingNotifier, type Listening } from './reconnecting_notifier.ts'
import type { NotifierFactory } from './contract.ts'
import type { StoreLogger } from '../stores/contract/main.ts'

const PACKAGE = '@nats-io/transport-node'

/** Short, since start-up waits for the first attempt, and shutdown for the last message. */
const TIMEOUT_MS = 2000

/** A listener sends nothing else, so it would never notice a connection that died in silence. */
const PING_EVERY_MS = 15_000

/** Wakes workers through NATS. The options are those of the NATS client's `connect`. */
export function natsNotifier(options: Nats.NodeConnectionOptions = {}): NotifierFactory {
  return (channel, logger) => new NatsNotifier(options, channel, logger)
}

class NatsNotifier extends ReconnectingNotifier {
  #options: Nats.NodeConnectionOptions
  #subject: string
  #connection?: Promise<Nats.NatsConnection>

  constructor(options: Nats.NodeConnectionOptions, channel: string, logger: StoreLogger) {
    super(logger)
    // The client's own reconnection gives up in the end, and never covers the first attempt.
    this.#options = {
      timeout: TIMEOUT_MS,
      pingInterval: PING_EVERY_MS,
      ...options,
      reconnect: false,
    }
    this.#subject = `adonisjs.queue.${subjectToken(channel)}`
  }

  async publish(message: string): Promise<void> {
    const connection = await this.#connect()
    connection.publish(this.#subject, message)
  }

  async close(): Promise<void> {
    await super.close()
    const connection = await this.#connection?.catch(() => undefined)
    if (!connection) return
    await flush(connection).catch((error: unknown) => {
      this.logger.warn(
        { err: safeError(error) },
        'The last queue notifications may not have reached NATS'
      )
    })
    await connection.close()
  }

  protected async listenOnce({ onMessage, onListening, signal }: Listening): Promise<void> {
    const connection = await this.#connect()
    const { promise: ended, reject: end } = Promise.withResolvers<never>()
    const subscription = connection.subscribe(this.#subject, {
      callback: (error, message) => (error ? end(error) : onMessage(message.string())),
    })
    const aborting = addAbortListener(signal, () => end(signal.reason))

    void connection.closed().then((error) => end(error ?? new Error('NATS closed the connection')))
    flush(connection)
      .then(() => subscription.isClosed() || onListening())
      .catch(end)
    try {
      await ended
    } finally {
      aborting[Symbol.dispose]()
      subscription.unsubscribe()
    }
  }

  #connect(): Promise<Nats.NatsConnection> {
    if (this.#connection) return this.#connection
    const opening = importClient().then(({ connect }) => connect({ ...this.#options }))
    const forget = () => void (this.#connection = undefined)
    opening.then((connection) => connection.closed()).then(forget, forget)
    return (this.#connection = opening)
  }
}

/** Resolves once the server has seen all that was sent. */
function flush(connection: Nats.NatsConnection): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('NATS did not answer in time')), TIMEOUT_MS)
    void connection
      .flush()
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}

/** Spaces, dots and wildcards mean something in a subject. */
function subjectToken(text: string): string {
  return encodeURIComponent(text).replaceAll('.', '%2E').replaceAll('*', '%2A')
}

async function importClient(): Promise<typeof Nats> {
  try {
    return await import('@nats-io/transport-node')
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw error
    throw new E_MISSING_PACKAGE(['The NATS notifier', PACKAGE, `npm install ${PACKAGE}`], {
      cause: error,
    })
  }
}
