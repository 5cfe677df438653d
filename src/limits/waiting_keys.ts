import { untraced } from '../support/untraced.ts'
import { formatDuration } from '../support/duration.ts'
import { WAITING_COUNTED, type JobStore, type KeyStatus } from '../stores/contract/main.ts'

const PAGE = 200

/** The keys that have a line, read a page at a time. */
export async function* waitingKeys(store: JobStore, halted = false): AsyncGenerator<KeyStatus> {
  let cursor: string | undefined
  do {
    const page = await untraced(() => store.listKeys({ cursor, limit: PAGE, halted }))
    yield* page.keys
    cursor = page.cursor ?? undefined
  } while (cursor)
}

export function describeKey({ kind, scope, label }: KeyStatus): string {
  if (kind === 'debounce') return `the debounce "${label}" of "${scope}"`
  return label === '' ? `the limit of "${scope}"` : `the key "${label}" of "${scope}"`
}

export function countWaiting({ waiting }: Pick<KeyStatus, 'waiting'>): string {
  return `${waiting.toLocaleString('en')}${waiting === WAITING_COUNTED ? '+' : ''}`
}

/** What keeps the key's next job out, as a clause that follows "which". */
export function whatHolds(key: KeyStatus, now: number): string {
  const { held, holders, limit, opensAt } = key
  if (opensAt !== null) {
    const opens = opensAt > now ? `in ${formatDuration(opensAt - now)}` : 'once a worker looks'
    if (key.kind === 'debounce') return `ends ${opens}, unless the job is dispatched again`
    if (!limit.rate) return `a job has paused, and which opens ${opens}`
    return `opens ${opens}, at ${limit.rate.max} starts in ${formatDuration(limit.rate.perMs)}`
  }

  const failed = holders.find(({ state }) => state === 'failed')
  if (failed) return `is halted by the failed job ${failed.id}. Retry or delete that job`
  if (held === 0) return 'has just opened'
  const shown = holders.slice(0, 3).map(({ id, state }) => `the ${state} job ${id}`)
  const others = held > shown.length ? ` and ${held - shown.length} more` : ''
  return `is held by ${shown.join(', ')}${others}`
}

export async function firstOf<T>(items: AsyncIterable<T>, count: number): Promise<T[]> {
  const first: T[] = []
  for await (const item of items) if (first.push(item) === count) break
  return first
}
