import type { ApplicationService } from '@adonisjs/core/types'

import { note, noteReady } from './journal.ts'

/** A worker's preload. It emits "completed" only when the store says that it applied the result. */
export default async function listen(app: ApplicationService) {
  const emitter = await app.container.make('emitter')
  emitter.on('queue:worker:started', noteReady)
  emitter.on('queue:job:completed', ({ jobId, context }) => {
    note({ event: 'settled', id: jobId, claim: +context.acquiredAt })
  })
  for (const event of ['queue:job:retrying', 'queue:job:failed'] as const) {
    emitter.on(event, ({ jobId, context }) => {
      note({ event: 'threw', id: jobId, claim: +context.acquiredAt })
    })
  }
}
