import { QueueManager } from '@boringnode/queue'

type Suppressor = <T>(call: () => Promise<T>) => Promise<T>

let suppressor: Suppressor | null = null

/** The manager answers with functions of its own when no agent has set a wrapper. */
const IDLE_WRAPPERS = new Set<unknown>(
  QueueManager.isInitialized()
    ? []
    : [QueueManager.getInternalOperationWrapper(), QueueManager.getExecutionWrapper()]
)

/** Whether a wrapper of the manager's only calls through, so that hot paths can skip it. */
export function isIdleWrapper(wrapper: unknown): boolean {
  return IDLE_WRAPPERS.has(wrapper)
}

/** For our own instrumentation. Other agents give the manager a wrapper. */
export function setSuppressor(next: Suppressor | null): void {
  suppressor = next
}

/** Runs a call to the store so that tracing agents leave it out of their traces. */
export function untraced<T>(call: () => Promise<T>): Promise<T> {
  const wrapper = QueueManager.getInternalOperationWrapper()
  if (suppressor) return suppressor(() => wrapper(call))
  return isIdleWrapper(wrapper) ? call() : wrapper(call)
}
