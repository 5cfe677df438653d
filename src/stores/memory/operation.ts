import { JobTable } from './job_table.ts'
import { KeyTable } from './key_table.ts'
import { DedupKeys } from './dedup_keys.ts'
import { OrderedSet } from './ordered_set.ts'
import type { ChainRecord } from './records.ts'
import { Effects } from '../effects.ts'
import { MessageTable } from './message_table.ts'

export class Tables {
  readonly jobs = new JobTable()
  readonly keys = new DedupKeys(this.jobs.byId)
  readonly limitKeys = new KeyTable()
  readonly messages = new MessageTable()
  readonly chains = new Map<string, ChainRecord>()

  /** Finished chains by when they are to be removed, less those found pinned since. */
  readonly expiringChains = new OrderedSet<ChainRecord>()
  jobsStored = 0
}

/** One call on the store, which happens at one instant. */
export class Operation extends Effects {
  constructor(
    readonly tables: Tables,
    readonly now: number
  ) {
    super()
  }
}
