import type { AttemptError } from './jobs.ts'

export type ChainState = 'running' | 'completed' | 'failed' | 'cancelled'

/**
 * A chain is pinned while a step that it blocks exists and has not completed: that step may yet
 * need its output. A pinned chain outlives its retention and cannot be removed.
 */
export interface StoredChain {
  /** Also the id of its first step. */
  id: string

  /** The name of its first step. */
  name: string
  state: ChainState

  /** Its latest step, whose record always exists. */
  currentJobId: string
  stepCount: number
  output: string | null
  createdAt: number
  finishedAt: number | null
}

export type ChainSummary = Omit<StoredChain, 'output'>

export interface FinishedChain {
  id: string
  name: string
  state: Exclude<ChainState, 'running'>
}

export type StoredBlocker =
  /** `error` is the last of a failed chain's latest step, if it has one. It comes with outputs. */
  | {
      chainId: string
      state: ChainState
      name: string
      output: string | null
      error?: AttemptError
    }
  | { chainId: string; state: 'missing'; name: null; output: null }

/** `failed` includes the cancelled and the missing. An unfinished chain that is named twice may count once. */
export interface BlockerCounts {
  completed: number
  failed: number
  running: number
}

/** A bounded window on an ordered list. */
export interface Range {
  from: number
  limit: number
}
