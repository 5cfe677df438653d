import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs'

import { JobContext } from '../../../src/jobs/context/job_context.ts'

export interface LedgerEntry {
  event: string
  pid: number
  at: number
  jobId?: string
  attempt?: number
  [detail: string]: any
}

const root = () => process.env.QUEUE_TEST_ROOT!

/** Lets a fixture in any process tell the test what happened. Written before it returns. */
export function record(event: string, details: Record<string, unknown> = {}): void {
  const context = JobContext.get()
  const job = context && { jobId: context.jobId, attempt: context.attempt }
  const entry = { event, pid: process.pid, at: Date.now(), ...job, ...details }
  appendFileSync(join(root(), 'ledger'), `${JSON.stringify(entry)}\n`)
}

export function readLedger(event?: string): LedgerEntry[] {
  const file = join(root(), 'ledger')
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : []
  return lines.map((line) => JSON.parse(line)).filter((entry) => !event || entry.event === event)
}

/** Holds a fixture until the test opens the gate or ends, or until `signal` aborts. */
export async function gate(name: string, signal?: AbortSignal): Promise<void> {
  const directory = root()
  while (existsSync(directory) && !existsSync(join(directory, `gate-${name}`))) {
    if (signal?.aborted) return
    await setTimeout(10)
  }
}

export function openGate(name: string): void {
  writeFileSync(join(root(), `gate-${name}`), '')
}
