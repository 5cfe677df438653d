import { Client } from './client.ts'
import { conformance, type Context } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import { SQL_STORES } from '../../support/stores.ts'
import {
  batch,
  blockedBy,
  CANCEL,
  completeChain,
  continueWith,
  fail,
  LATER,
  message,
  RELEASE,
  REMOVE,
  request,
  retry,
  RETRY,
  RUN_NOW,
  schedule,
  suspend,
} from './builders.ts'

/** Listens on another store where signals travel, and otherwise on the one that acts. */
async function listen({ store, fixture }: Context) {
  const listener = store.notifies ? await fixture.open() : store
  const heard: string[] = []
  await listener.subscribe((signal) => {
    heard.push('key' in signal ? `${signal.type} ${signal.key}` : signal.type)
  })

  /** Resolves with all that `act` signalled. Signals keep their order, so a marker ends them. */
  let markers = 0
  async function after(act: () => Promise<unknown>): Promise<string[]> {
    await act()
    const marker = `marker-${++markers}`
    await store.setPaused(marker, true)
    await waitFor(() => heard.includes(`queue ${marker}`), 'the marker signal')
    return heard.splice(0)
  }

  async function expect(signal: string, act: () => Promise<unknown>): Promise<void> {
    await after(async () => {})
    await act()
    await waitFor(() => heard.includes(signal), `the signal "${signal}"`)
  }
  return { listener, heard, after, expect }
}

conformance('signals', (it) => {
  it('a queue is signalled whenever it gains a waiting job', async (context) => {
    const { q, store } = context
    const { expect } = await listen(context)
    const queue = 'a b:😀'
    const gains = (act: () => Promise<unknown>) => expect(`queue ${queue}`, act)
    const job = batch({ queue, due: LATER })
    const { id } = job.items[0]

    await gains(() => store.enqueue(job))
    await gains(() => q.change(id, RUN_NOW))
    await gains(() => q.run(id, retry()))
    await gains(() => q.run(id, RELEASE))
    await gains(() => q.hold(id, { leaseMs: 1 }).then(() => q.expire()))
    const lost = request({ queues: [queue] })
    await gains(() => store.exchange([], lost).then(() => store.abandon(lost)))
    await gains(() => q.run(id, fail()).then(() => q.change(id, RETRY)))
    await gains(() => q.add({ queue }))
    await gains(() => store.saveSchedule(schedule('s'), null, batch({ queue })))
    await gains(async () => q.run(await q.start(), continueWith({ queue })))
    await gains(() => store.setPaused(queue, true))
    await gains(() => store.setPaused(queue, false))

    const blocker = await q.start()
    await q.start({ queue, ...blockedBy([blocker]) })
    await gains(() => q.run(blocker, completeChain()))
  })

  it('a chain is signalled when it finishes or is removed', async (context) => {
    const { q } = context
    const { expect } = await listen(context)
    const id = await q.start()
    const dependent = await q.start(blockedBy([id]))
    await expect(`chain ${dependent}`, () => q.run(id, fail()))
    await expect(`chain ${dependent}`, () => q.change(dependent, REMOVE))
    await q.change(id, RETRY)
    await expect(`chain ${id}`, () => q.change(id, CANCEL))
    await q.change(id, RETRY)
    await expect(`chain ${id}`, () => q.run(id, completeChain()))
  })

  it('cancelling an active job is signalled', async (context) => {
    const { assert, q } = context
    const { after } = await listen(context)
    const { id } = await q.hold(await q.add())
    assert.include(await after(() => q.change(id, CANCEL)), `cancel ${id}`)
  })

  it('a schedule is signalled when written, but not when fired', async (context) => {
    const { assert, store } = context
    const { after } = await listen(context)
    const first = schedule('s')
    assert.include(await after(() => store.saveSchedule(first, null)), 'schedule s')
    const fire = () => store.saveSchedule(schedule('s'), first.revision, batch())
    assert.notInclude(await after(fire), 'schedule s')
  })

  it('a job can be claimed by the time that its signal is heard', async (context) => {
    const { assert, q } = context
    const { listener } = await listen(context)
    const claimed = Promise.withResolvers<string[]>()
    const unsubscribe = await listener.subscribe(() => {
      unsubscribe()
      claimed.resolve(new Client(listener).claimIds())
    })
    const id = await q.add()
    assert.deepEqual(await claimed.promise, [id])
  })

  it('a listener that left hears nothing more', async (context) => {
    const { assert, q } = context
    const { listener, after } = await listen(context)
    const heard: unknown[] = []
    const unsubscribe = await listener.subscribe((signal) => heard.push(signal))
    unsubscribe()
    assert.include(await after(() => q.add()), 'queue default')
    assert.isEmpty(heard)
  })
})

conformance(
  'signals between processes',
  (it) => {
    it('close sends what was still unsent', async (context) => {
      const { heard } = await listen(context)
      context.assert.isTrue(context.store.notifies)
      const [producer] = await context.others(1)
      for (const queue of ['first', 'last']) await producer.add({ queue })
      await producer.store.close()
      await waitFor(() => heard.includes('queue last'), 'the last signal')
    })
  },
  ['postgres', 'redis']
)

conformance(
  'signals of transactions',
  (it) => {
    it('are sent on commit, and not on rollback', async (context) => {
      const { assert, store, fixture } = context
      const { after, expect } = await listen(context)
      const dispatch = (end: 'commit' | 'rollback') => async () => {
        const trx = await fixture.db.transaction()
        await store.transactions!.enqueue(batch(), trx)
        await trx[end]()
      }
      assert.notInclude(await after(dispatch('rollback')), 'queue default')
      await expect('queue default', dispatch('commit'))
    })
  },
  SQL_STORES
)

conformance(
  'signals and locks',
  (it) => {
    it('a message for a job that is locked signals its queue', async (context) => {
      const { assert, q, store, fixture } = context
      const { expect } = await listen(context)
      const id = await q.add()
      await q.run(id, suspend())
      await fixture.db.transaction(async (trx) => {
        await trx.from('queue_jobs').where('id', id).forUpdate()
        await expect('queue default', () => store.send(message()))
        assert.deepEqual(await q.states(id), ['blocked'])
      })
    })
  },
  ['postgres', 'mysql']
)
