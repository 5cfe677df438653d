import { defineMessage } from '../../index.ts'
import { useApp, type AppOptions, type Driver, type TestApp } from '../support/app/main.ts'

export const Reply = defineMessage<unknown>('test.reply')

/** An app with a worker, where it needs one, that retries at once. */
export async function useWorkingApp(driver: Driver, options: AppOptions = {}): Promise<TestApp> {
  const app = await useIdleApp(driver, options)
  if (driver !== 'sync') await app.work()
  return app
}

export function useIdleApp(driver: Driver, options: AppOptions = {}): Promise<TestApp> {
  const worker = { concurrency: 10, pollInterval: 10, ...(options.queue?.worker as object) }
  const retry = { backoff: () => ({ getNextRetryAt: () => new Date() }) }
  return useApp(driver, { ...options, queue: { retry, ...options.queue, worker } })
}

export async function createRows(app: TestApp): Promise<() => Promise<number[]>> {
  await app.db.connection().schema.createTable('imported', (table) => table.integer('n'))
  return async () => {
    const rows = await app.db.from('imported').orderBy('n')
    return rows.map(({ n }) => n)
  }
}

/** What the job failed with, and after how many attempts. */
export async function failureOf(app: TestApp, dispatch: PromiseLike<{ jobId: string }>) {
  const { jobId } = await dispatch
  const { errors } = await app.waitForState(jobId, 'failed')
  return `${errors.length} × ${errors.at(-1)!.code}: ${errors.at(-1)!.message}`
}

export function warningsOf(app: TestApp): string[] {
  return app.logs.filter(({ level }) => level >= 40).map(({ msg }) => msg)
}
