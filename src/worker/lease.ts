import type { Attempt } from './attempt/attempt.ts'
import type { HeldJob } from './attempt/types.ts'
import type { Blame, ClaimedJob } from '../stores/contract/main.ts'

/**
 * A job that this worker has claimed and not yet settled.
 *
 * This and the other objects that last as long as a job are classes. V8 moves a literal that often
 * survives into its old space, where a dead one keeps the whole job alive until a full collection.
 */
export class Lease implements HeldJob {
  progress: number | undefined
  lost = false
  hasSlot = false

  /** When it arrived, if `prefetch: 'auto'` had its claim ask for more than the free slots. */
  prefetchedAt: number | undefined
  attempt: Attempt | undefined
  heldLink: Link | undefined
  waitingLink: Link | undefined

  constructor(
    readonly job: ClaimedJob,
    readonly token: string,

    /** What the next renewal records. */
    public blame: Blame,

    /** When the request that last extended it was sent, on the monotonic clock. */
    public renewedAt: number
  ) {}
}

/** A lease's place in a `LeaseList`. */
export class Link {
  next: Link | undefined

  constructor(
    readonly lease: Lease,
    public previous: Link | undefined
  ) {}
}
