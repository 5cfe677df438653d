import type { HttpContext } from '@adonisjs/core/http'

import type { ErrorView } from './views.ts'
import { safeError } from '../support/safe_error.ts'
import { Redaction } from './redaction.ts'
import type { Backend } from '../jobs/backends.ts'
import { invalidOption } from '../support/errors.ts'
import type { DashboardOptions } from './options.ts'
import { currentRuntime, type Runtime } from '../jobs/runtime.ts'
import { QueueManagement } from '../management/queue_management.ts'

const LARGEST_BODY_BYTES = 1024 * 1024
const BAD_INPUT = ['E_INVALID_OPTION', 'E_UNSUPPORTED_FEATURE', 'E_FEATURE_NEEDS_UPGRADE']

/** One request for data or for a change, on the adapter that it names. */
export class ApiCall {
  readonly ctx: HttpContext
  readonly runtime: Runtime = currentRuntime()
  readonly management: QueueManagement
  readonly redaction: Redaction

  /** Read here, since the app's own parser splits values at commas. */
  #query: URLSearchParams

  constructor(ctx: HttpContext, options: DashboardOptions) {
    this.ctx = ctx
    this.#query = new URL(`http://host/${ctx.request.request.url}`).searchParams
    this.redaction = new Redaction(ctx, options)
    this.management = new QueueManagement(this.runtime, this.param('adapter'), this.redaction)
  }

  get backend(): Backend {
    return this.runtime.backend(this.param('adapter'))
  }

  /** Unchecked: the management API checks what it is given, and takes digits for a number. */
  param<T = string | undefined>(name: string): T {
    return (this.#query.get(name) ?? undefined) as T
  }

  params(...names: string[]): Record<string, string | undefined> {
    return Object.fromEntries(names.map((name) => [name, this.param(name)]))
  }

  /** Also unchecked, but for being an object. */
  async body<T extends object>(): Promise<T> {
    const type = this.ctx.request.header('content-type')
    if (!/^application\/json\s*(;|$)/i.test(type ?? '')) {
      throw invalidOption('content type', type, 'application/json')
    }

    // A bodyparser keeps the raw text, which it has not trimmed. Without one, it is still unread.
    const text = this.ctx.request.raw() ?? (await this.#readBody())
    const body = parseJson(text)
    if (typeof body === 'object' && body !== null) return body as T
    throw invalidOption('request body', text, 'a JSON object')
  }

  async #readBody(): Promise<string> {
    const chunks: Buffer[] = []
    let bytes = 0
    for await (const chunk of this.ctx.request.request as AsyncIterable<Buffer>) {
      bytes += chunk.length
      if (bytes <= LARGEST_BODY_BYTES) chunks.push(chunk)
    }
    if (bytes <= LARGEST_BODY_BYTES) return Buffer.concat(chunks).toString()
    throw invalidOption('request body size', bytes, `at most ${LARGEST_BODY_BYTES} bytes`)
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Our own errors are written for people. Any other may quote SQL or data, and goes to the log. */
export function describeError(
  ctx: HttpContext,
  thrown: unknown
): { status: number; error: ErrorView } {
  const { code, message, status } = thrown as Error & { code?: unknown; status?: number }
  if (typeof code === 'string' && code.startsWith('E_')) {
    return { status: BAD_INPUT.includes(code) ? 400 : (status ?? 500), error: { code, message } }
  }
  ctx.logger.error({ err: safeError(thrown) }, 'A request of the queue dashboard failed')
  const error = { code: 'E_RUNTIME_EXCEPTION', message: 'The request failed. See the app’s log' }
  return { status: 500, error }
}
