import env from '#start/env'
import { defineConfig, drivers, exponentialBackoff } from '@adonisjs/queue'

export default defineConfig({
  default: env.get('QUEUE_DRIVER'),

  adapters: {
    database: drivers.database(),
    sync: drivers.sync(),
  },

  retry: { backoff: exponentialBackoff({ baseDelay: '500ms' }) },
  defaultJobOptions: { removeOnComplete: { count: 500 }, keepLogs: true },
  worker: { concurrency: 5 },
  locations: ['./app/jobs/**/*.{ts,js}'],
})
