import { once } from 'node:events'
import { spawn, type ChildProcess } from 'node:child_process'

import { KILL_AFTER_MS } from './orphan_guard.ts'
import { startTimer } from '../../support/timers.ts'
import type { SourceWatcher } from './source_watcher.ts'
import { commandArguments } from '../../support/command_arguments.ts'
import { WATCHED_PROCESS_URL, WATCHED_VARIABLE, type WatchedMessage } from './watched_process.ts'

/** This very command again, in a process that reports what it imports. */
export class WorkerProcess {
  /** Its exit code, or the signal that ended it. */
  readonly exited: Promise<number | string>
  reachedLimit = false

  #child: ChildProcess
  #shutdownTimeoutMs = 0

  constructor(sources: SourceWatcher) {
    const args = [
      ...process.execArgv,
      `--import=${WATCHED_PROCESS_URL}`,
      process.argv[1],
      ...commandArguments(),
    ]
    this.#child = spawn(process.execPath, args, {
      env: { ...process.env, [WATCHED_VARIABLE]: '1' },
      stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    })
    this.exited = once(this.#child, 'exit').then(([code, signal]) => code ?? signal)
    this.#child.on('message', (message: WatchedMessage | null) => {
      if (message?.type === 'queue:imported') sources.imported(message.file)
      if (message?.type === 'queue:limit') this.reachedLimit = true
      if (message?.type !== 'queue:booted') return
      this.#shutdownTimeoutMs = message.shutdownTimeoutMs
      sources.booted(message.locations)
    })
  }

  /** Lets its jobs finish. Resolves when it has exited. */
  async stop(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect()
    await this.#killAfter(this.#shutdownTimeoutMs + KILL_AFTER_MS)
  }

  /** To a worker that is stopping, a signal says to hand its jobs back. */
  async hurry(): Promise<void> {
    this.#child.kill('SIGTERM')
    await this.#killAfter(KILL_AFTER_MS)
  }

  async #killAfter(ms: number): Promise<void> {
    await this.exited.finally(startTimer(ms, () => this.#child.kill('SIGKILL')))
  }
}
