import type * as Public from './types.ts'
import { untraced } from '../support/untraced.ts'
import type { JobStore, KeyStatus } from '../stores/contract/main.ts'
import { describeKey, firstOf, waitingKeys, whatHolds } from '../limits/waiting_keys.ts'

const KEYS_READ = 1000
const READ_AT_ONCE = 100

export function toKeyInfo(key: KeyStatus, now: number): Public.KeyInfo {
  const { kind, scope, label, held, holders, waiting, opensAt } = key
  return {
    ...{ kind, scope, key: label, held, holders, waiting },
    opensAt: opensAt === null ? null : new Date(opensAt),
    reason: `${describeKey(key)}, which ${whatHolds(key, now)}`,
  }
}

/** Asks the time after each page, since most keys may have no line and so never be listed. */
async function readKeys(store: JobStore, deadline: number) {
  const read: KeyStatus[] = []
  let cursor: string | undefined
  do {
    const page = await untraced(() => store.listKeys({ cursor, limit: READ_AT_ONCE }))
    read.push(...page.keys)
    cursor = page.cursor ?? undefined
  } while (cursor && read.length <= KEYS_READ && performance.now() < deadline)
  return { read, partial: cursor !== undefined || read.length > KEYS_READ }
}

/** Halted keys come first, wherever they are among the others, and then the longest lines. */
export async function listKeys(
  store: JobStore,
  { limit, timeoutMs }: { limit: number; timeoutMs: number }
): Promise<Public.KeyList> {
  const deadline = performance.now() + timeoutMs
  const halted = await firstOf(waitingKeys(store, true), limit)
  const { read, partial } = await readKeys(store, deadline)
  const others = read.filter(({ id }) => !halted.some((one) => one.id === id))
  const keys = [...halted, ...others.sort((a, b) => b.waiting - a.waiting)].slice(0, limit)
  const now = await store.now()
  return { keys: keys.map((key) => toKeyInfo(key, now)), partial }
}
