import type { KeyLimit, Renewal } from '../contract/main.ts'

/** What one store has learnt, which all of its sessions share. */
export class StoreState {
  /** The newest format that the tables have been seen in. 0 until they have been looked at. */
  format = 0
  formatReadAt = Number.NEGATIVE_INFINITY

  /** By scope, from `setLimits`. */
  limits: ReadonlyMap<string, KeyLimit> = new Map()

  /** By job, the last renewal if it found the job locked. `saveNotes` makes it, as the likely cause. */
  readonly owedRenewals = new Map<string, Renewal & { leaseMs: number; forgetAt: number }>()

  /** The last key that upkeep has checked for leaks. */
  checkedKey = ''
}
