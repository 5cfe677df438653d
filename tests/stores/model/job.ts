import type * as Contract from '../../../src/stores/contract/main.ts'

export interface Job {
  id: string
  batch: Contract.JobBatch
  payload: string
  state: Contract.JobState
  chainId: string | null
  step: number
  attempts: number
  stalls: number
  errors: string[]
  lastBlame: Contract.Blame | null
  lease?: { token: string; brief: boolean; blame: Contract.StoredBlame }
  notDue: boolean
  failedByBlocker: boolean
  output: string | null
  retention?: Contract.Retention
  finishOrder: number

  /** The contract orders a job that never left its place ahead of untouched ones stored after it. */
  inLine: boolean
  touched: boolean

  notes: Map<string, string>
  hasSuspended?: true
  awaitsChains?: boolean

  /** How its blockers stood when it was first let past them. */
  releasedWith?: Contract.BlockerCounts
  receiver?: Contract.Receiver & { since: number }
  debounce?: 'waiting' | 'holding'

  key?: Contract.JobKey
  hold?: 'admitted' | 'started' | 'away'

  /** Its place in its key's line. Jobs that joined in one `round` may have done so in any order. */
  turn?: { place: number; round: number }
}

export const isBrief = (ms: number | null | undefined) => ms === 1
