import type { HttpContext } from '@adonisjs/core/http'

import { checkBoolean, checkFunction, checkKeys } from '../support/checks.ts'

export interface RedactionSubject {
  kind: 'payload' | 'output' | 'carried'

  /** Of the job; for a chain's output, of its first step. */
  name: string
  ctx: HttpContext
}

export interface DashboardOptions {
  /** Only `true` lets a request in. Without it, only local requests in development are served. */
  authorize?: (ctx: HttpContext) => boolean | Promise<boolean>

  /** Hides every action, and refuses every change. */
  readOnly?: boolean | ((ctx: HttpContext) => boolean | Promise<boolean>)

  /** Shows the values that are stored encrypted. They then pass through `redact` like any other. */
  reveal?: boolean | ((ctx: HttpContext) => boolean | Promise<boolean>)

  /**
   * Returns what to show in place of a payload, a job's carried values or an output, which is a chain's
   * or a checkpoint's cursor. A search matches only what it returns.
   */
  redact?: (value: unknown, subject: RedactionSubject) => unknown
}

/** A misspelt option would leave data on show, so it is refused. */
export function checkOptions(options: DashboardOptions): DashboardOptions {
  checkKeys(options, 'options of queueDashboard()', ['authorize', 'readOnly', 'reveal', 'redact'])
  const { authorize, readOnly = false, reveal = false, redact } = options
  return {
    authorize: authorize === undefined ? undefined : checkFunction(authorize, 'authorize'),
    readOnly: typeof readOnly === 'function' ? readOnly : checkBoolean(readOnly, 'readOnly'),
    reveal: typeof reveal === 'function' ? reveal : checkBoolean(reveal, 'reveal'),
    redact: redact === undefined ? undefined : checkFunction(redact, 'redact'),
  }
}

export async function isReadOnly(options: DashboardOptions, ctx: HttpContext): Promise<boolean> {
  const { readOnly } = options
  return Boolean(typeof readOnly === 'function' ? await readOnly(ctx) : readOnly)
}
