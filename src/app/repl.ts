import type { Repl } from '@adonisjs/core/repl'

import { appRuntime, QueueManager } from './queue_service.ts'
import { nameOf, type AnyJobClass } from '../jobs/definition/job_class.ts'

export function defineReplLoaders(repl: Repl): void {
  const define = (method: string, key: string, what: string, load: () => unknown): void => {
    const handler = async (): Promise<void> => {
      repl.server!.context[key] = await load()
      repl.notify(`Loaded ${what} into the "${repl.colors.underline(key)}" variable`)
    }
    repl.addMethod(method, handler, { description: `Load ${what} into the "${key}" variable` })
  }

  define('loadQueue', 'queue', 'the queue service', () => QueueManager)
  define('loadJobs', 'jobs', 'the job classes', async () => {
    const { registry } = appRuntime()
    await registry.loadAll()
    return byClassName(registry.classes())
  })
}

/** Classes that share a name are told apart by their stored ones. */
function byClassName(classes: AnyJobClass[]): Record<string, AnyJobClass> {
  const namesakes = Map.groupBy(classes, ({ name }) => name)
  return Object.fromEntries(
    classes.map((one) => [namesakes.get(one.name)!.length > 1 ? nameOf(one) : one.name, one])
  )
}
