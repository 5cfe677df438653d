import type { DateTime } from 'luxon'

import { lossThroughJson, lossThroughProperties, type Loss } from './losses.ts'
import { E_INVALID_PAYLOAD, E_PAYLOAD_TOO_LARGE } from '../errors.ts'

const LOSSES_REPORTED = 10

export interface PayloadLimits {
  maxBytes: number
  maxDepth: number

  /** Told of each value that is stored, but will not arrive as it is. */
  onLoss?(subject: string, loss: Loss): void
}

/**
 * Turns a value into JSON in which every array is `[tag, ...parts]`, real arrays included, so that
 * no user data can pass for a tag. This is a stored format: tags may be added, never changed.
 */
export class Tagger {
  /** Whether the value held anything that plain JSON would lose. */
  neededTags = false

  /** By their problem at a path, whatever the indexes in that path. Each problem has its place. */
  readonly losses = new Map<string, Loss>()

  #limits: PayloadLimits
  #subject: string
  #bytesLeft: number
  #path: (string | number)[] = []
  #ancestors = new Set<object>()

  constructor(limits: PayloadLimits, subject: string) {
    this.#limits = limits
    this.#subject = subject
    this.#bytesLeft = limits.maxBytes
  }

  tag(value: unknown, useToJson = true): unknown {
    this.#spend(typeof value === 'string' ? value.length + 1 : 1)
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value
      case 'number':
        return Number.isFinite(value) ? value : this.#rich('number', String(value))
      case 'bigint':
        return this.#rich('bigint', String(value))
      case 'undefined':
        return this.#rich('undefined')
      case 'object':
        return value && (this.#leaf(value) ?? this.#branch(value, useToJson))
      default:
        return this.#refuse(`is a ${typeof value}. Pass data only`)
    }
  }

  #leaf(value: object): unknown[] | undefined {
    if (value instanceof Date) {
      if (Number.isNaN(value.getTime())) this.#refuse('is an invalid Date. Pass a valid one')
      return this.#rich('date', value.toISOString())
    }
    if (value instanceof ArrayBuffer) return this.#binary('ArrayBuffer', Buffer.from(value))
    if (ArrayBuffer.isView(value)) {
      const kind = Buffer.isBuffer(value) ? 'Buffer' : Reflect.get(value, Symbol.toStringTag)
      return this.#binary(kind, Buffer.from(value.buffer, value.byteOffset, value.byteLength))
    }
    if ('isLuxonDateTime' in value && 'toMillis' in value && typeof value.toMillis === 'function') {
      const time = value as unknown as DateTime
      if (!time.isValid) this.#refuse('is an invalid DateTime. Pass a valid one')
      return this.#rich('datetime', time.toMillis(), time.zoneName, time.locale)
    }
    if (value instanceof Promise) this.#refuse('is a promise. Await it first')
    return undefined
  }

  #branch(value: object, useToJson: boolean): unknown {
    if (useToJson && 'toJSON' in value && typeof value.toJSON === 'function') {
      const json: unknown = value.toJSON()
      if (json !== value) {
        this.#note(lossThroughJson(value))
        return this.#within(value, () => this.tag(json, false))
      }
    }
    if (isPostgresResult(value)) {
      return this.tag({ command: value.command, rowCount: value.rowCount, rows: value.rows })
    }
    if (this.#path.length >= this.#limits.maxDepth) {
      this.#refuse(
        `is nested more than ${this.#limits.maxDepth} levels deep. Flatten it, or raise "payload.maxDepth" in config/queue.ts`
      )
    }
    return this.#within(value, () => this.#children(value))
  }

  #children(value: object): unknown {
    const items = (list: Iterable<unknown>): unknown[] =>
      Array.from(list, (item, index) => this.#child(index, item))

    if (Array.isArray(value)) return ['array', items(value)]
    if (value instanceof Set) return this.#rich('set', items(value))
    if (value instanceof Map) return this.#rich('map', items(value.keys()), items(value.values()))
    this.#note(lossThroughProperties(value))
    return Object.fromEntries(
      Object.entries(value)
        .filter(([, item]) => item !== undefined)
        .map(([key, item]) => [key, this.#child(key, item)])
    )
  }

  #child(key: string | number, value: unknown): unknown {
    this.#path.push(key)
    const tagged = this.tag(value)
    this.#path.pop()
    return tagged
  }

  #within(value: object, visit: () => unknown): unknown {
    if (this.#ancestors.has(value)) this.#refuse('refers back to itself. Remove the cycle')
    this.#ancestors.add(value)
    const tagged = visit()
    this.#ancestors.delete(value)
    return tagged
  }

  #binary(kind: string, bytes: Buffer): unknown[] {
    this.#spend(bytes.length)
    return this.#rich('binary', kind, bytes.toString('base64'))
  }

  #rich(...tagged: unknown[]): unknown[] {
    this.neededTags = true
    return tagged
  }

  #spend(bytes: number): void {
    this.#bytesLeft -= bytes
    if (this.#bytesLeft < 0) throw new E_PAYLOAD_TOO_LARGE([this.#subject, this.#limits.maxBytes])
  }

  #note(loss: Loss | null): void {
    if (!loss || !this.#limits.onLoss) return
    const key = `${this.#path.filter((step) => typeof step === 'string').join('.')} ${loss.problem}`
    const room = loss.keepsData ? LOSSES_REPORTED : 2 * LOSSES_REPORTED
    if (this.losses.size >= room || this.losses.has(key)) return
    this.losses.set(key, { ...loss, problem: `${this.#place('the value')} ${loss.problem}` })
  }

  #refuse(problem: string): never {
    throw new E_INVALID_PAYLOAD([this.#subject, `${this.#place('it')} ${problem}`])
  }

  /** `whole` names the value itself, which has no path. */
  #place(whole: string): string {
    const steps = this.#path.map((key) =>
      /^[a-z_$][\w$]*$/i.test(String(key)) ? `.${key}` : `[${JSON.stringify(key)}]`
    )
    return steps.length > 0 ? `the value at ${steps.join('').replace(/^\./, '')}` : whole
  }
}

/** What an insert or a raw query gives on PostgreSQL. It holds the driver's parsers too. */
function isPostgresResult(
  value: object
): value is Record<'command' | 'rowCount' | 'rows', unknown> {
  return '_types' in value && 'rowCount' in value && 'rows' in value
}
