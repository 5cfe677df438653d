import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { register } from '../chains/support.ts'
import { Echo } from '../fixtures/chains/steps.ts'
import { eachOutbox, useOutbox } from './support.ts'
import { ChainJob, defineMessage } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'

class Join extends ChainJob('outbox.join')<{
  entry: true
  input: {}
  output: unknown[]
  blockers: Echo[]
}> {
  async execute() {
    return this.blockers.map(({ output }) => output)
  }
}

const Note = defineMessage<string>('outbox.note')

function orderedJob() {
  const ran: Record<string, number[]> = {}
  const limit = { key: ([key]: any) => key, ordered: true }
  const Job = defineJob<[string, number]>(
    ({ payload: [key, number] }) => (ran[key] ??= []).push(number),
    { limit }
  )
  return { Job, ran }
}

eachOutbox('outbox order', (driver) => {
  test('a job of an ordered key follows one that was left, in a transaction or not', async ({
    assert,
  }) => {
    const { app, whileDown, commit, countRows, emptied } = await useOutbox(driver)
    const { Job, ran } = orderedJob()
    await whileDown(async () => {
      for (const key of ['a', 'b', 'c']) await commit(Job.dispatch([key, 1]))
    })
    await commit(Job.dispatch(['a', 2]))
    await Job.dispatch(['b', 2])
    await waitFor(async () => (await countRows()) === 1, "only the other key's row to be left")

    await app.workOff()
    await emptied()
    assert.deepEqual(ran, { a: [1, 2], b: [1, 2], c: [1] })
  })

  test('a batch of several keys follows each, and is followed by each', async ({ assert }) => {
    const { app, whileDown, commit } = await useOutbox(driver)
    const { Job, ran } = orderedJob()
    await whileDown(async () => {
      await commit(Job.dispatch(['a', 1]))
      await commit(
        Job.dispatchMany([
          ['a', 2],
          ['b', 1],
        ])
      )
    })
    await Job.dispatch(['b', 2])
    await app.workOff()
    assert.deepEqual(ran, { a: [1, 2], b: [1, 2] })
  })

  test('producers and a relay at once keep the order of each key', async ({ assert }) => {
    const { app, whileDown, commit, emptied } = await useOutbox(driver)
    const { Job, ran } = orderedJob()
    const keys = ['a', 'b', 'c']
    const produce = (from: number) =>
      Promise.all(
        keys.map(async (key) => {
          for (let n = from; n < from + 20; n++) await commit(Job.dispatch([key, n]))
        })
      )
    await whileDown(() => produce(0))
    await Promise.all([app.work({ concurrency: 5 }), produce(20)])
    await emptied()
    await waitFor(() => Object.values(ran).flat().length >= 120, 'every job to run')
    for (const key of keys) assert.deepEqual(ran[key], [...Array(40).keys()])
  })
})

eachOutbox(
  'outbox order of other kinds',
  (driver) => {
    test('the last payload wins for debounce and for a replacing dedup', async ({ assert }) => {
      const { app, whileDown, commit, emptied } = await useOutbox(driver)
      const ran: string[] = []
      const Job = defineJob<string>(({ payload }) => ran.push(payload))
      const debounced = (text: string) => Job.dispatch(text).debounce({ id: 1, wait: '10ms' })
      const replacing = (text: string) =>
        Job.dispatch(text).dedup({ id: 1, ttl: '1h', replace: true })
      await whileDown(async () => {
        await commit(debounced('old burst'))
        await commit(replacing('old twin'))
      })
      await debounced('new burst')
      await commit(replacing('new twin'))
      await app.work()
      await emptied()
      await waitFor(() => ran.length >= 2, 'both jobs to run')
      assert.sameMembers(ran, ['new burst', 'new twin'])
    })

    test('messages to one key arrive in order, and a duplicate is dropped', async ({ assert }) => {
      const { app, whileDown, commit, rows, emptied } = await useOutbox(driver)
      await whileDown(async () => {
        await commit(Note.send(1, 'first').dedup({ id: 'once' }))
        await commit(Note.send(1, 'twin').dedup({ id: 'once' }))
        await commit(Note.send(1, 'second'))
      })
      const [, , { seq, ...second }] = await rows()
      await Note.send(1, 'third')
      await emptied()
      await app.db.table('queue_jobs_outbox').insert(second)
      await commit(Note.send(1, 'fourth'))

      const received: unknown[] = []
      await defineJob(async () => {
        for (let n = 0; n < 5; n++) received.push(await Note.receive(1, { timeout: 0 }))
      }).dispatch({})
      await app.workOff()
      assert.deepEqual(received, ['first', 'second', 'third', 'fourth', null])
    })

    test('a step finds blockers that were left, and the chain that a duplicate stands for', async ({
      assert,
    }) => {
      const { app, whileDown, commit } = await useOutbox(driver)
      for (const step of [Echo, Join]) register(step)
      const holder = await Echo.start('holder').dedup({ id: 1 })
      const [twin, together, alone] = await whileDown(async () => [
        ...(await app.db.transaction(async (trx) => {
          const duplicate = await Echo.start('twin').dedup({ id: 1 }).useTransaction(trx)
          const other = await Echo.start('other').useTransaction(trx)
          return [duplicate, await Join.start({}).after([duplicate, other]).useTransaction(trx)]
        })),
        await commit(Echo.start('alone')),
      ])
      assert.isUndefined(twin.deduped)
      const direct = await Join.start({}).after([alone, twin])

      await app.work()
      assert.deepEqual(await together.result(), ['holder', 'other'])
      assert.deepEqual(await direct.result(), ['alone', 'holder'])
      assert.equal(await twin.result(), 'holder')
      assert.deepEqual([twin.id, twin.deduped], [holder.id, 'skipped'])
    })

    test("a chain's next step finds blockers that its job left in the outbox", async ({
      assert,
    }) => {
      const { app, whileDown, commit } = await useOutbox(driver)
      class Split extends ChainJob('outbox.split')<{ entry: true; input: {}; continueWith: Join }> {
        async execute() {
          const part = await whileDown(() => commit(Echo.start('part')))
          return this.continueWith(Join, {}).after([part])
        }
      }
      for (const step of [Echo, Join, Split]) register(step)
      const chain = await Split.start({})

      // This worker relays only once it has run out of jobs.
      await app.workOff()
      assert.deepEqual(await chain.result(), ['part'])
    })

    test('a handle waits out the outage, and needs no relay', async ({ assert }) => {
      const { app, whileDown, commit } = await useOutbox(driver)
      register(Echo)
      const { waiting, other } = await whileDown(async () => {
        const chain = await commit(Echo.start('late'))
        const error = await chain.result({ timeout: '50ms' }).catch((thrown) => thrown)
        assert.equal(error.code, 'E_CHAIN_TIMEOUT')
        return { waiting: chain.result(), other: await commit(Echo.start('other')) }
      })
      assert.equal(await other.status(), 'running')
      await app.work()
      assert.equal(await waiting, 'late')
    })
  },
  ['sqlite']
)
