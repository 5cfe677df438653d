import { hostname } from 'node:os'
import type { Logger } from '@adonisjs/core/logger'
import type { LoggerConfig } from '@adonisjs/core/types/logger'

import { tapLogger } from './tap_logger.ts'
import { encrypt } from '../jobs/payloads/encryption.ts'
import type { ClaimedJob, Note } from '../stores/contract/main.ts'

/* A stored format. An attempt's log is the note "l:<slot>", whose value is a `StoredLog` as JSON. */
const LOG = 'l:'
const SLOTS = 5

const MOST_BYTES = 32 * 1024
const LONGEST_TEXT = 2000

/** On every line, and left out unless a line gives one a value of its own. */
const USUAL = ['pid', 'hostname', 'name', 'jobName', 'jobId', 'attempt', 'queue', 'chainId']

interface StoredLine {
  at: number
  level: string
  message: string
  details: string
}

export interface StoredLog {
  attempt: number
  claimedAt: number
  dropped: number
  lines: StoredLine[]
}

export function isLogNote({ name }: Note): boolean {
  return name.startsWith(LOG)
}

function cut(text: string): string {
  return text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT - 1)}…` : text
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value)
}

/** Keeps the last lines that an attempt logs. */
export class LogKeeper {
  #logger: Logger
  #mostLines: number
  #kept: { line: StoredLine; bytes: number }[] = []
  #bytes = 0
  #dropped = 0
  #bound?: Record<string, unknown>

  /** Null if the logger's lines cannot be had. */
  static tap(logger: Logger, mostLines: number): LogKeeper | null {
    const keeper = new LogKeeper(logger, mostLines)
    return tapLogger(logger, (text) => keeper.#hear(text)) ? keeper : null
  }

  private constructor(logger: Logger, mostLines: number) {
    this.#logger = logger
    this.#mostLines = mostLines
  }

  /** What it has heard so far. Null if that is nothing. */
  toNote({ attempts, claimedAt }: ClaimedJob, encrypts: boolean): Note | null {
    if (this.#kept.length === 0) return null
    const lines = this.#kept.map(({ line }) => line)
    const log: StoredLog = { attempt: attempts + 1, claimedAt, dropped: this.#dropped, lines }
    const text = JSON.stringify(log)
    return { name: LOG + (attempts % SLOTS), value: encrypts ? encrypt(text) : text }
  }

  #hear(text: string): void {
    const line = this.#read(text)
    const bytes = Buffer.byteLength(JSON.stringify(line))
    this.#kept.push({ line, bytes })
    this.#bytes += bytes
    while (this.#kept.length > this.#mostLines || this.#bytes > MOST_BYTES) {
      this.#bytes -= this.#kept.shift()!.bytes
      this.#dropped++
    }
  }

  #read(text: string): StoredLine {
    const { levels } = this.#logger
    const { messageKey = 'msg' } = Reflect.get(this.#logger, 'config') as LoggerConfig
    let fields: Record<string, unknown>
    try {
      fields = { ...JSON.parse(text) }
    } catch {
      // The app's `streamWrite` hook may have made something else of it.
      return { at: Date.now(), level: '', message: cut(text.trimEnd()), details: '' }
    }
    const { level = '', time, [messageKey]: message = '', ...others } = fields
    const bound = (this.#bound ??= {
      pid: process.pid,
      hostname: hostname(),
      ...this.#logger.bindings(),
    })
    const details = Object.entries(others).filter(
      ([key, value]) => !USUAL.includes(key) || value !== bound[key]
    )
    return {
      at: Date.now(),
      level: cut((typeof level === 'number' && levels.labels[level]) || textOf(level)),
      message: cut(textOf(message)),
      details: details.length > 0 ? cut(JSON.stringify(Object.fromEntries(details))) : '',
    }
  }
}
