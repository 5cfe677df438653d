import { useApp, type AppOptions, type Driver, type TestApp } from '../support/app/main.ts'

export const byAccount = (payload: any) => payload.account

/** An app that polls often where it has no notifier. */
export function useLimitedApp(driver: Driver, options: AppOptions = {}): Promise<TestApp> {
  const worker = { concurrency: 10, pollInterval: 10, ...(options.queue?.worker as object) }
  return useApp(driver, { ...options, queue: { ...options.queue, worker } })
}

/** Resolves with the code of the error, then its message. */
export async function refusal(dispatch: PromiseLike<unknown>): Promise<string> {
  try {
    await dispatch
  } catch (error: any) {
    return `${error.code}: ${error.message}`
  }
  return 'accepted'
}
