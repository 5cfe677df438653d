import { join } from 'node:path'
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'

import { hasCode } from '../../support/errors.ts'
import { untraced } from '../../support/untraced.ts'
import { safeError } from '../../support/safe_error.ts'
import type { ClaimRequest, JobStore, StoreLogger } from '../../stores/contract/main.ts'

/** The latest claims are kept though they hold no job, since their replies may be on the way. */
const LATEST_KEPT = 10

/**
 * A development server's claims, in a file named for its process. The server is killed at each
 * restart, and the next one hands those jobs back at once, where they would otherwise stall.
 */
export class ClaimJournal {
  #directory: string
  #file: string
  #logger: StoreLogger
  #requests: ClaimRequest[] = []
  #isUsable = true

  constructor(directory: string, logger: StoreLogger) {
    this.#directory = directory
    this.#file = join(directory, String(process.pid))
    this.#logger = logger
  }

  /** Never rejects. A file that could not be recovered stays for the next start. */
  async recover(store: JobStore): Promise<void> {
    try {
      mkdirSync(this.#directory, { recursive: true })
      for (const name of readdirSync(this.#directory)) {
        if (!/^\d+$/.test(name) || isAnotherProcess(Number(name))) continue
        const file = join(this.#directory, name)
        const requests = JSON.parse(readFileSync(file, 'utf8')) as ClaimRequest[]
        for (const request of requests) await untraced(() => store.abandon(request))
        await untraced(() => store.removeWorker(requests[0].workerId))
        rmSync(file, { force: true })
      }
    } catch (error) {
      this.#warn(error)
    }
  }

  /** Written before the claim is sent, since the kill may come at any moment. */
  record(request: ClaimRequest, held: Iterable<{ token: string }>): void {
    if (!this.#isUsable) return
    const tokens = new Set(Array.from(held, ({ token }) => token))
    const firstOfLatest = this.#requests.length - LATEST_KEPT
    this.#requests = this.#requests.filter(
      (one, at) => at >= firstOfLatest || tokens.has(one.token)
    )
    this.#requests.push(request)
    try {
      mkdirSync(this.#directory, { recursive: true })
      writeFileSync(`${this.#file}.next`, JSON.stringify(this.#requests))
      renameSync(`${this.#file}.next`, this.#file)
    } catch (error) {
      this.#isUsable = false
      this.#warn(error)
    }
  }

  close(): void {
    if (this.#isUsable && this.#requests.length > 0) rmSync(this.#file, { force: true })
  }

  #warn(error: unknown): void {
    this.#logger.warn(
      { err: safeError(error) },
      'Cannot hand back the jobs that a restart of the server interrupts; they run again once stalled'
    )
  }
}

/** In a container, the server before this one may have had the same process id. */
function isAnotherProcess(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0)
  } catch (error) {
    return !hasCode(error, 'ESRCH')
  }
}
