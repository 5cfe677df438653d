import type { HttpContext } from '@adonisjs/core/http'

import { whyDenied } from '../dashboard/access.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { checkOneOf, listOf } from '../management/input.ts'
import { checkFunction, checkKeys, checkName } from '../support/checks.ts'
import { DEPTH_HELP, OLDEST_HELP, QueueReadings, type QueueReading } from './queue_readings.ts'

export interface MetricsOptions {
  /** Only `true` lets a request in. Without it, only local requests in development are served. */
  authorize?: (ctx: HttpContext) => boolean | Promise<boolean>

  /** By default, the default adapter and those that the config's queues name. */
  adapters?: string[]
}

type Sample = [labels: Record<string, string>, value: number]

/** Written here, since `prom-client` would make OpenTelemetry's API a dependency of every app. */
function gauge(name: string, help: string, samples: Sample[]): string {
  const quoted = (text: string) => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`
  const lines = samples.map(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quoted(text)}`)
    return `${name}{${pairs.join()}} ${value}\n`
  })
  return `# HELP ${name} ${help}\n# TYPE ${name} gauge\n${lines.join('')}`
}

function toText(readings: QueueReading[]): string {
  const depths = readings.flatMap(({ adapter, queue, depth }) =>
    depth.map(([state, jobs]): Sample => [{ adapter, queue, state }, jobs])
  )
  const ages = readings.map(({ adapter, queue, oldestSeconds }): Sample => [
    { adapter, queue },
    oldestSeconds,
  ])
  return (
    gauge('queue_depth', DEPTH_HELP, depths) +
    gauge('queue_oldest_job_age_seconds', OLDEST_HELP, ages)
  )
}

export function metricsHandler(
  inDevelopment: () => boolean,
  options: MetricsOptions
): (ctx: HttpContext) => Promise<void> {
  checkKeys(options, 'options of queueMetrics()', ['authorize', 'adapters'])
  if (options.authorize !== undefined) checkFunction(options.authorize, 'authorize')
  const adapters = listOf(options.adapters, 'adapters')?.map((one) => checkName(one, 'adapters'))
  const queues = new QueueReadings()

  return async function queueMetrics(ctx) {
    const { response } = ctx
    response.header('cache-control', 'no-store').header('x-content-type-options', 'nosniff')
    const subject: [string, string] = ['queue metrics endpoint', 'queueMetrics()']
    const denial = await whyDenied(ctx, options, inDevelopment(), subject)
    if (denial !== null) return response.type('text').forbidden(denial)

    const runtime = currentRuntime()
    for (const one of adapters ?? []) checkOneOf(one, 'adapters', runtime.settings.adapterNames)
    const { readings, unreadable } = await queues.read(runtime, adapters)

    // A failed scrape can be alerted on, where a missing gauge would pass for an empty queue.
    if (unreadable.length > 0) {
      const problem = `Cannot read the adapter "${unreadable.join('", "')}". See the app's log`
      return response.type('text').serviceUnavailable(problem)
    }
    response.header('content-type', 'text/plain; version=0.0.4; charset=utf-8')
    response.send(toText(readings))
  }
}
