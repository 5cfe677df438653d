import type { HttpContext } from '@adonisjs/core/http'

import type { Viewer } from '../management/sieve.ts'
import type { ValueView } from './views.ts'
import { safeError } from '../support/safe_error.ts'
import { valueText } from '../management/value_text.ts'
import type { JobDetails, UnreadableValue } from '../management/types.ts'
import type { DashboardOptions, RedactionSubject } from './options.ts'

const LONGEST_SHOWN = 100_000
const WITHHELD = 'Encrypted. The dashboard shows it only with its "reveal" option.'

/** Why a record's values may be missing from it. */
type Gaps = Partial<Pick<JobDetails, 'unreadable' | 'withheld'>>

function toView(text: string, note: string | null): ValueView {
  if (text.length <= LONGEST_SHOWN) return { text, note }
  const cut = `Only the first ${LONGEST_SHOWN.toLocaleString('en')} characters are shown.`
  return { text: text.slice(0, LONGEST_SHOWN), note: note ? `${note} ${cut}` : cut }
}

/** The only way that an app's values reach the browser. When in doubt, it shows nothing. */
export class Redaction implements Viewer {
  #ctx: HttpContext
  #redact: DashboardOptions['redact']
  #reveal: DashboardOptions['reveal']
  #hasLoggedHook = false

  constructor(ctx: HttpContext, { redact, reveal }: DashboardOptions) {
    this.#ctx = ctx
    this.#redact = redact
    this.#reveal = reveal
  }

  /** Whether this request may see what is stored encrypted. Only `true` allows it. */
  async reveals(): Promise<boolean> {
    const reveal = this.#reveal
    return (typeof reveal === 'function' ? await reveal(this.#ctx) : reveal) === true
  }

  get redactPayload(): Viewer['redactPayload'] {
    return this.#redact ? (value, name) => this.#redacted('payload', name, value) : null
  }

  async show(
    kind: RedactionSubject['kind'],
    name: string,
    value: unknown,
    { unreadable = [], withheld = [] }: Gaps
  ): Promise<ValueView> {
    if (withheld.includes(kind)) return { text: '', note: WITHHELD }
    const corrupt = unreadable.find(({ field }) => field === kind)
    if (corrupt) return this.#showCorrupt(corrupt)
    if (!this.#redact) return toView(valueText(value), null)

    const allowed = await this.#redacted(kind, name, value)
    if (allowed) return toView(valueText(allowed.shown), null)
    return { text: '', note: 'Hidden, because the "redact" hook threw. See the app’s log.' }
  }

  /** A search calls the hook for many jobs, so only its first error is logged. */
  async #redacted(kind: RedactionSubject['kind'], name: string, value: unknown) {
    try {
      return { shown: await this.#redact!(value, { kind, name, ctx: this.#ctx }) }
    } catch (error) {
      const message = 'The "redact" hook of the queue dashboard threw'
      if (!this.#hasLoggedHook) this.#ctx.logger.error({ err: safeError(error) }, message)
      this.#hasLoggedHook = true
      return null
    }
  }

  /** The parser's reason quotes the text, so it is withheld with it. */
  #showCorrupt({ text, reason }: UnreadableValue): ValueView {
    if (!this.#redact) return toView(text, `The stored text cannot be read: ${reason}.`)
    return { text: '', note: 'The stored text cannot be read, and so cannot be redacted.' }
  }
}
