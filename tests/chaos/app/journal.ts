import { join } from 'node:path'
import { flushCompileCache } from 'node:module'
import { openSync, writeSync } from 'node:fs'

/** What a settled step was told of one of its blockers. */
export interface SeenPart {
  key: string
  isDoomed: boolean
  status: string
  output?: string
  error?: { message: string; code?: string }
}

/** A key names one job, or one step of one chain. The queue only carries it in a payload. */
export type Entry =
  | { event: 'ready'; clock: number }
  | {
      event: 'sending'
      dispatch: string
      keys: string[]
      transactional: boolean
      lanes?: string[]
      at: number
    }
  | { event: 'resolved'; dispatch: string; chainIds: string[]; at: number }
  | { event: 'answered'; order: string; error?: string }
  | { event: 'started'; key: string; id: string; claim: number; writes: boolean; rows?: number }
  | { event: 'row'; key: string; claim: number; by: string; row: number }
  | { event: 'answer'; key: string; name: string; value: string | null }
  | { event: 'pausing' | 'resuming'; key: string }
  | { event: 'returned'; key: string }
  | { event: 'entered' | 'left'; key: string; id: string; claim: number; at: number }
  | { event: 'settled' | 'threw'; id: string; claim: number }
  | { event: 'saw'; key: string; parts: SeenPart[] }
  | { event: 'wrong'; key: string; problem: string }

let file: number | undefined

/** Appends to this process's own file. Once this returns, SIGKILL cannot undo it. */
export function note(entry: Entry): void {
  file ??= openSync(join(process.env.CHAOS_DIRECTORY!, `${process.env.CHAOS_NAME}.ledger`), 'a')
  writeSync(file, `${JSON.stringify(entry)}\n`)
}

/** Node saves compiled code only at a clean exit, which few of these processes get. */
export function noteReady(): void {
  flushCompileCache()
  note({ event: 'ready', clock: Date.now() })
}

/** Milliseconds on the machine's monotonic clock, which all of its processes share. */
export function uptimeMs(): number {
  return Number(process.hrtime.bigint() / 1_000_000n)
}

/** The machine's wall clock, which is the store's too, without this process's skew. */
export function trueNow(): number {
  return Date.now() - Number(process.env.CHAOS_SKEW_MS)
}
