import app from '@adonisjs/core/services/app'
import type { HttpContext } from '@adonisjs/core/http'

import { metricsHandler, type MetricsOptions } from './prometheus.ts'

export type { MetricsOptions }

/** The handler of a route for Prometheus to scrape: `router.get('/metrics', queueMetrics())`. */
export function queueMetrics(options: MetricsOptions = {}): (ctx: HttpContext) => Promise<void> {
  return metricsHandler(() => app.inDev, options)
}
