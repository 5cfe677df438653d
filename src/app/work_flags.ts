import { wholeNumber } from '../support/checks.ts'
import { invalidOption } from '../support/errors.ts'
import { formatDuration } from '../support/duration.ts'
import type { WorkerChoices } from '../worker/options.ts'
import { readLimits } from '../config/read_worker_settings.ts'

/** The flags of `queue:work`, as Ace parsed them. */
interface ParsedFlags {
  queue?: string
  allQueues?: boolean
  slice?: string
  adapter?: string
  concurrency?: number
  reserve?: string
  stopWhenEmpty?: boolean
  maxJobs?: number
  maxMemory?: number
  maxTime?: string
}

export function readWorkFlags(
  flags: ParsedFlags,
  strayArguments: (string | number)[],
  warn: (message: string) => void
): WorkerChoices {
  // Ace ignores these, so `--queue a b` would leave the second queue unworked. A shell makes them of `*`.
  if (strayArguments.length > 0) {
    const expected = 'only flags, such as --queue=urgent,bulk or --all-queues'
    throw invalidOption('argument', strayArguments[0], expected)
  }

  const names = { maxJobs: '--max-jobs', maxMemory: '--max-memory', maxTime: '--max-time' }
  const limits = readLimits(flags, names)
  if (limits.maxTimeMs && /^[\d.\s]+$/.test(flags.maxTime!)) {
    const meant = `For seconds, write --max-time=${limits.maxTimeMs}s`
    warn(
      `--max-time has no unit, so it is read as milliseconds: ${formatDuration(limits.maxTimeMs)}. ${meant}`
    )
  }
  return {
    queues: parseList(flags.queue),
    allQueues: flags.allQueues,
    slices: parseList(flags.slice),
    adapter: flags.adapter,
    concurrency: flags.concurrency,
    reserve: parseReserve(flags.reserve),
    stopWhenEmpty: flags.stopWhenEmpty,
    limits,
  }
}

/** From `--queue="a, b"`, or the flag repeated. */
export function parseList(flag: string | string[] | undefined): string[] | undefined {
  if (flag === undefined) return undefined
  return [flag].flat().flatMap((value) =>
    String(value)
      .split(',')
      .map((item) => item.trim())
  )
}

/** From `--reserve=urgent:3,mail:1`. The last colon counts, since a queue's name may have one. */
export function parseReserve(flag: string | string[] | undefined): Map<string, number> {
  const reserve = new Map<string, number>()
  for (const item of parseList(flag) ?? []) {
    const colon = item.lastIndexOf(':')
    if (colon < 1) throw invalidOption('--reserve', item, 'queue:slots, such as urgent:3')
    const queue = item.slice(0, colon).trim()
    if (reserve.has(queue)) throw invalidOption('--reserve', queue, 'each queue once')
    reserve.set(queue, wholeNumber(item.slice(colon + 1), `--reserve for "${queue}"`, 1))
  }
  return reserve
}
