import { setTimeout } from 'node:timers/promises'

import { Plain } from './jobs.js'

const PER_TRANSACTION = 1000

export function outboxCommands(db) {
  const outbox = () => db.from('queue_jobs_outbox')
  return {
    /** Returns how long it took. */
    async dispatchInTransactions(count) {
      const startedAt = performance.now()
      for (let n = 0; n < count; n++) {
        await db.transaction((trx) => Plain.dispatch({ n }).useTransaction(trx).run())
      }
      return performance.now() - startedAt
    },

    /** Commits behind Lucid's back, so that the rows stay as a crash would leave them. */
    async fillOutbox(count) {
      for (let first = 0; first < count; first += PER_TRANSACTION) {
        const trx = await db.transaction()
        for (let n = first; n < Math.min(count, first + PER_TRANSACTION); n++) {
          await Plain.dispatch({ n }).useTransaction(trx)
        }
        await trx.rawQuery('COMMIT')
        await trx.rawQuery('BEGIN')
        await trx.rollback()
      }
    },

    async outboxEmptied() {
      while (await outbox().select('id').first()) await setTimeout(10)
    },
  }
}
