import type * as Public from './types.ts'
import type { JobStore, KeyStatus } from '../stores/contract/main.ts'
import { describeKey, firstOf, waitingKeys, whatHolds } from '../limits/waiting_keys.ts'

const KEYS_READ = 1000

export function toKeyInfo(key: KeyStatus, now: number): Public.KeyInfo {
  const { kind, scope, label, held, holders, waiting, opensAt } = key
  return {
    ...{ kind, scope, key: label, held, holders, waiting },
    opensAt: opensAt === null ? null : new Date(opensAt),
    reason: `${describeKey(key)}, which ${whatHolds(key, now)}`,
  }
}

/** Halted keys come first, wherever they are among the others, and then the longest lines. */
export async function listKeys(store: JobStore, limit: number): Promise<Public.KeyList> {
  const halted = await firstOf(waitingKeys(store, true), limit)
  const read = await firstOf(waitingKeys(store), KEYS_READ + 1)
  const others = read.filter(({ id }) => !halted.some((one) => one.id === id))
  const keys = [...halted, ...others.sort((a, b) => b.waiting - a.waiting)].slice(0, limit)
  const now = await store.now()
  return { keys: keys.map((key) => toKeyInfo(key, now)), partial: read.length > KEYS_READ }
}
