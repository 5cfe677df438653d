import { isOutage } from '../support/errors.ts'
import { ChainWatcher } from './chain_watcher.ts'
import { untraced } from '../support/untraced.ts'
import { isCurrentRuntime } from '../jobs/runtime.ts'
import type { ChainLocation } from './chain_location.ts'

/** Sends a committed chain that may still be in an outbox. False if an outage is in the way. */
export async function hasArrived(location: ChainLocation): Promise<boolean> {
  try {
    if (location.arrive) await untraced(location.arrive)
    return true
  } catch (error) {
    if (!isOutage(error) || !isCurrentRuntime(location.runtime)) throw error
    ChainWatcher.of(location).outage = error
    return false
  }
}
