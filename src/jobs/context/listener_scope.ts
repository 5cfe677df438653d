import { AsyncLocalStorage } from 'node:async_hooks'

/**
 * Set in the listeners of the queue's events. They can read the job's context, but nothing waits
 * for them, so their transactions and their stray errors are not the job's.
 */
export const listenerScope = new AsyncLocalStorage<true>()
