import { runInNewContext } from 'node:vm'
import { getHeapStatistics, setFlagsFromString } from 'node:v8'

/** The pause grows with the heap, and a process with a larger one collects often enough unasked. */
const LARGEST_HEAP_BYTES = 256 * 1024 * 1024

let collect: (() => unknown) | undefined

/** Runs a full collection, unless that would pause the app for long. */
export function collectGarbage(): void {
  if (getHeapStatistics().used_heap_size > LARGEST_HEAP_BYTES) return
  collect ??= globalThis.gc ?? borrowCollector()
  collect()
}

function borrowCollector(): () => void {
  setFlagsFromString('--expose-gc')
  const collector: () => void = runInNewContext('gc')
  setFlagsFromString('--no-expose-gc')
  return collector
}
