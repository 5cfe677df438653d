import { join } from 'node:path'
import { once } from 'node:events'
import { spawn, type ChildProcess } from 'node:child_process'
import { closeSync, existsSync, openSync, readFileSync, readSync } from 'node:fs'

import type { Bundle } from './bundle.ts'
import type { Entry } from './app/journal.ts'
import { Scratch } from '../support/servers/main.ts'
import type { AppSpec } from '../support/app/ignitor.ts'

const buffer = Buffer.alloc(1 << 20)

export interface Launch {
  name: string
  bundle: Bundle
  spec: AppSpec

  /** What follows `node`. */
  args: string[]
  skewMs: number
}

/** A worker or a producer, and the reading end of its ledger. */
export class AppProcess {
  readonly name: string
  readonly child: ChildProcess
  readonly exited: Promise<number | string>

  /** Once it is ready, how far its clock was seen to be from ours. */
  skewMs?: number

  /** The run has told it to end. */
  dismissed = false

  /** The keys of the slow jobs that it is in the middle of. */
  readonly slowJobs = new Set<string>()

  #path: string
  #position = 0

  constructor({ name, bundle, spec, args, skewMs }: Launch) {
    this.name = name
    this.#path = join(spec.root, name)
    const log = openSync(`${this.#path}.log`, 'w')
    this.child = spawn(process.execPath, [`--import=${bundle.path('clock')}`, ...args], {
      stdio: ['pipe', log, log, 'ipc'],
      env: {
        NODE_ENV: 'production',
        NODE_COMPILE_CACHE: bundle.compileCache,
        QUEUE_TEST_APP: JSON.stringify(spec),
        CHAOS_DIRECTORY: spec.root,
        CHAOS_NAME: name,
        CHAOS_STORE: spec.driver,
        CHAOS_OUTBOX: spec.redis && spec.database ? 'database' : '',
        CHAOS_SKEW_MS: String(skewMs),
      },
    })
    closeSync(log)
    this.exited = once(this.child, 'exit').then(([code, signal]) => code ?? signal)
  }

  get isAlive(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null
  }

  get isReady(): boolean {
    return this.skewMs !== undefined && this.isAlive && !this.dismissed
  }

  get logTail(): string {
    return readFileSync(`${this.#path}.log`, 'utf8').slice(-1500)
  }

  /** A message that finds the process dead is dropped: its ledger then shows no answer. */
  send(message: object): void {
    this.child.send(message, () => {})
  }

  end(signal: NodeJS.Signals): Promise<number | string> {
    this.dismissed = true
    this.child.kill(signal)
    return this.exited
  }

  /** A stopped process cannot notice that the run has died, so a janitor stands by meanwhile. */
  async frozenDuring<Result>(work: () => Promise<Result>): Promise<Result> {
    const janitor = new Scratch('frozen')
    janitor.guard(this.child.pid!, 'SIGKILL')
    this.child.kill('SIGSTOP')
    try {
      return await work()
    } finally {
      this.child.kill('SIGCONT')
      janitor.unguard()
      await janitor.remove()
    }
  }

  /** The whole lines that it has written since the last call. */
  *newEntries(): Generator<Entry> {
    for (let text; (text = this.#read());) {
      for (const line of text.slice(0, -1).split('\n')) {
        const entry = JSON.parse(line) as Entry
        if (entry.event === 'ready') this.skewMs = entry.clock - Date.now()
        if (entry.event === 'pausing') this.slowJobs.add(entry.key)
        if (entry.event === 'resuming') this.slowJobs.delete(entry.key)
        yield entry
      }
    }
  }

  #read(): string {
    if (!existsSync(`${this.#path}.ledger`)) return ''
    const file = openSync(`${this.#path}.ledger`, 'r')
    const read = buffer.subarray(0, readSync(file, buffer, { position: this.#position }))
    closeSync(file)
    const length = read.lastIndexOf('\n') + 1
    this.#position += length
    return read.toString('utf8', 0, length)
  }
}
