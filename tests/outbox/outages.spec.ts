import { getActiveTestOrFail, test } from '@japa/runner'

import { defineMessage } from '../../index.ts'
import { PAGE } from '../../src/outbox/courier.ts'
import { waitFor } from '../support/wait.ts'
import { rejection } from '../chains/support.ts'
import { eachOutbox, useOutbox } from './support.ts'
import { fixture, readLedger } from '../support/app/main.ts'
import { defineJob } from '../support/app/define_job.ts'
import { startServer } from '../support/servers/main.ts'
import { createRedisStore } from '../../src/stores/redis/main.ts'
import { QueueManager } from '../../src/app/queue_service.ts'
import * as build from '../stores/conformance/builders.ts'

const TABLE = 'queue_jobs_outbox'

eachOutbox(
  'outbox failures of Redis and of processes',
  (driver) => {
    test('a commit does not wait for a Redis that hangs', async ({ assert }) => {
      const { app, proxy, rows, emptied } = await useOutbox(driver)
      let runs = 0
      const Job = defineJob(() => runs++)
      await Job.dispatch({})
      proxy.blackHole()
      await app.db.transaction(async (trx) => {
        for (let n = 0; n < 100; n++) await Job.dispatch({}).useTransaction(trx)
      })

      // The send has neither failed nor succeeded yet.
      assert.lengthOf(await rows(), 100)
      assert.isEmpty(app.logs.filter(({ level }) => level >= 40))
      await proxy.restore()
      await app.work({ concurrency: 10 })
      await emptied()
      await waitFor(() => runs >= 101, 'every job to run')
      assert.equal(runs, 101)
    })

    test('a lost reply doubles nothing', async ({ assert }) => {
      const { app, proxy, commit, emptied } = await useOutbox(driver)
      const Job = defineJob(() => {})
      await commit(Job.dispatch('loads the script'))
      const cut = proxy.cutBeforeReply('unanswered')
      const chain = commit(Job.dispatch('unanswered').dedup({ id: 1 }))
      await Promise.all([cut, chain])
      await app.runtime.backend().outbox!.relayAll()
      await emptied()
      const [{ counts }] = await app.store.countJobs({ cap: null })
      assert.equal(counts.pending, 2)
    })

    test('a full Redis delays rows, and one that is too large is set aside', async ({ assert }) => {
      const server = await startServer('redis', { args: ['--proto-max-bulk-len', '1mb'] })
      getActiveTestOrFail().cleanup(() => server.destroy())
      const queue = { payload: { maxBytes: 4_000_000 } }
      const { app, commit, redis } = await useOutbox(driver, { queue }, server.url)
      const outbox = app.runtime.backend().outbox!
      const ran: string[] = []
      const Job = defineJob<string>(({ payload }) => ran.push(payload), {
        limit: { ordered: true },
      })

      await commit(Job.dispatch('first'))
      await redis.config('SET', 'maxmemory', '1')
      await commit(Job.dispatch('delayed'))
      await outbox.idle()
      const error = await rejection(outbox.relayAll())
      assert.equal(error.code, 'E_STORE_UNAVAILABLE')
      assert.containSubset(await QueueManager.manage().outbox(), { refused: 0 })

      await redis.config('SET', 'maxmemory', '0')
      await commit(Job.dispatch('x'.repeat(2_000_000)))
      await commit(Job.dispatch('last'))
      await outbox.idle()
      await app.workOff()
      assert.deepEqual(ran, ['first', 'delayed', 'last'])
      const { refusedRows } = (await QueueManager.manage().outbox())!
      assert.lengthOf(refusedRows, 1)
      assert.include(refusedRows[0].error, 'proto-max-bulk-len')
    })

    test('on a full Redis, a running job sends the rows that it must follow', async ({
      assert,
    }) => {
      const server = await startServer('redis')
      getActiveTestOrFail().cleanup(() => server.destroy())
      const { app, commit, redis } = await useOutbox(driver, {}, server.url)
      const Note = defineMessage<string>('outbox.full')
      const ran: string[] = []
      const Job = defineJob<string>(
        async ({ payload }) => ran.push(payload, await Note.receive(1)),
        { limit: { ordered: true } }
      )
      await defineJob(async () => {
        await Note.send(1, 'direct message')
        await Job.dispatch('direct job')
      }).dispatch({})

      await redis.config('SET', 'maxmemory', '1')
      await commit(Job.dispatch('left job'))
      await commit(Note.send(1, 'left message'))
      const { code } = await rejection(Job.dispatch('of the app'))
      assert.equal(code, 'E_STORE_UNAVAILABLE')
      await app.work()
      await waitFor(() => ran.length === 4, 'both jobs')
      assert.deepEqual(ran, ['left job', 'left message', 'direct job', 'direct message'])
    })

    test('a page of rows that stay refused hides none behind it', async ({ assert }) => {
      const { app, whileDown, rows } = await useOutbox(driver)
      const Job = defineJob(() => {})
      await whileDown(() =>
        app.db.transaction(async (trx) => {
          for (let n = 0; n <= PAGE; n++) await Job.dispatch({}).useTransaction(trx)
        })
      )
      const all = await rows()
      await app.db.from(TABLE).update({ retry_at: 1 })
      await app.db.from(TABLE).where('seq', '<', all[PAGE].seq).update({ body: '{' })
      const outbox = app.runtime.backend().outbox!
      assert.deepEqual([await outbox.relay(), await outbox.relay()], [true, false])
      assert.lengthOf(await rows(), PAGE)
    })

    test('what Redis in format 1 cannot store is refused, at once if it answers', async ({
      assert,
    }) => {
      const { app, whileDown, commit, redis, emptied } = await useOutbox(driver)
      const Job = defineJob(() => {}, { limit: { ordered: true } })
      await commit(defineJob(() => {}).dispatch({}))
      await emptied()
      await redis.hset('{queue}:meta', 'format', 1)
      await app.runtime.backend().outbox!.idle()
      const refusal = await rejection(commit(Job.dispatch({})))
      assert.equal(refusal.code, 'E_FEATURE_NEEDS_UPGRADE')

      await whileDown(() => commit(Job.dispatch({})))
      await app.runtime.backend().outbox!.relayAll()
      const { refusedRows } = (await QueueManager.manage().outbox())!
      assert.include(refusedRows[0].error, 'queue:upgrade')
    })

    test('a process that froze after reading a row cannot send it', async ({ assert }) => {
      const { app, redis } = await useOutbox(driver)
      const { inbox } = createRedisStore({ connection: redis, logger: app.runtime.logger })
      const batch = build.batch()
      const [{ id }] = batch.items
      const seenAt = performance.now() - 61_500
      const error = await rejection(
        inbox.deliver([{ id, entry: { batch }, seenAt, writtenAt: seenAt }])
      )
      assert.include(error.message, 'read too long ago')
      assert.isFalse(inbox.isRefusal(error))
      assert.isNull(await app.store.getJob(id))
    })

    test('a row older than any receipt is sent, with a warning', async ({ assert }) => {
      const { app, whileDown, commit } = await useOutbox(driver)
      let runs = 0
      await whileDown(() => commit(defineJob(() => runs++).dispatch({})))
      await app.db.from(TABLE).decrement('created_at', 31 * 86_400_000)
      await app.workOff()
      assert.equal(runs, 1)
      assert.lengthOf(
        app.logs.filter(({ msg }) => msg.includes('second copy')),
        1
      )
    })

    test('a producer that is killed or ends at once loses and doubles nothing', async ({
      assert,
    }) => {
      const { app, countRows, emptied } = await useOutbox(driver, { jobs: ['jobs/scripted.ts'] })
      const produce = async (DIE_AT: string) => {
        const spec = { preloads: [fixture('outbox/producer.ts')] }
        const { code } = await app.ace(['queue:resume', 'default'], { spec, env: { DIE_AT } })
        return [code, await countRows()]
      }
      assert.deepEqual(await produce('never'), [0, 0])
      assert.deepEqual(await produce('send'), ['SIGKILL', 1])
      const [{ counts }] = await app.store.countJobs({ cap: null })
      assert.equal(counts.pending, 2)
      assert.deepEqual(await produce('commit'), ['SIGKILL', 2])

      await app.workOff()
      await emptied()
      assert.lengthOf(readLedger('started'), 3)
    })

    test("Lucid's global transaction sends at its savepoints' commits", async ({ assert }) => {
      const { app, commit } = await useOutbox(driver)
      await app.db.beginGlobalTransaction()
      try {
        const Job = defineJob(() => {}, { limit: { ordered: true } })
        const { jobId } = await commit(Job.dispatch({}))
        assert.isNotNull(await app.store.getJob(jobId))
      } finally {
        await app.db.rollbackGlobalTransaction()
      }
    })

    test('a name that is no database adapter stops the app', async ({ assert }) => {
      const extension = fixture('outbox/misnamed.ts')
      const error = await rejection(useOutbox(driver, { extension }))
      assert.equal(error.code, 'E_INVALID_OPTION')
      assert.match(
        error.message,
        /outbox of drivers.redis\(\): 'sync'.*config\/queue.ts: database$/
      )
    })
  },
  ['sqlite']
)
