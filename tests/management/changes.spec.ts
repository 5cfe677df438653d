import { test } from '@japa/runner'

import { useManaged } from './managed.ts'
import { waitFor } from '../support/wait.ts'
import { eachStore } from '../support/stores.ts'
import {
  blockedBy,
  completeChain,
  continueWith,
  fail,
  LATER,
  retry,
  RUN_NOW,
} from '../stores/conformance/builders.ts'

const NONE = { done: 0, missing: 0, wrong_state: 0, blocker_failed: 0, pinned: 0 }

eachStore('management: changes', (store) => {
  test('retries, runs, cancels and deletes one job', async ({ assert }) => {
    const { manage, client } = await useManaged(store)
    const id = await client.add({ due: LATER })
    const path = { runNow: 'pending', cancel: 'cancelled', retry: 'pending', delete: 'gone' }

    for (const [action, state] of Object.entries(path)) {
      const result = await manage[action as keyof typeof path](id)
      assert.deepEqual(result, { id, outcome: 'done', reason: null })
      assert.deepEqual(await client.states(id), [state])
    }
  })

  test('gives the reason for each refusal', async ({ assert }) => {
    const { manage, client } = await useManaged(store)
    const active = await client.add()
    await client.hold(active)
    const chain = await client.start()
    const dependent = await client.start({ name: 'Report', ...blockedBy([chain]) })
    await client.run(chain, continueWith())
    const { currentJobId: current } = (await manage.chain(chain))!
    await client.run(current, fail())

    const refusals = [
      [await manage.retry('nope'), 'missing', 'There is no job with this id'],
      [await manage.delete(active), 'wrong_state', 'It is active, and a running job cannot be'],
      [await manage.retry(chain), 'wrong_state', `The current step of its chain is ${current}`],
      [await manage.retry(dependent), 'blocker_failed', `Retry that chain's step ${current}`],
      [await manage.delete(current), 'pinned', `Step "Report" (${dependent}) still needs`],
    ] as const
    for (const [result, outcome, reason] of refusals) {
      assert.equal(result.outcome, outcome)
      assert.include(result.reason!, reason)
    }
  })

  test('a cancel announces the chains that it ends, and keeps them as failed ones are', async ({
    assert,
  }) => {
    const { manage, client, app } = await useManaged(store, {
      queue: { chains: { keepFailed: 1 } },
    })
    const finished: string[] = []
    const emitter = await app.app.container.make('emitter')
    emitter.on('queue:chain:finished', ({ chainId, status }) =>
      finished.push(`${chainId} ${status}`)
    )
    const chain = await client.start()
    const dependent = await client.start(blockedBy([chain]))

    await manage.cancel(chain)
    await app.runtime.events.idle()
    assert.sameMembers(finished, [`${chain} cancelled`, `${dependent} failed`])
    await waitFor(async () => (await client.expire()) && !(await manage.job(chain)), 'its removal')
  })

  test('changes what a filter matches in batches, with progress', async ({ assert }) => {
    const { manage, client } = await useManaged(store)
    await client.addMany(700, { name: 'Old' })
    await client.addMany(400, { name: 'Old', due: LATER, queue: 'b' })
    await client.addMany(3, { name: 'New' })

    const progress: number[] = []
    const result = await manage.cancelMany(
      { name: 'Old' },
      { onProgress: ({ done }) => progress.push(done) }
    )
    assert.deepEqual(result, { counts: { ...NONE, done: 1100 }, refusals: [], aborted: false })
    assert.isAtLeast(progress.length, 3)
    assert.equal(progress.at(-1), 1100)
    assert.deepEqual(await client.counts(), { cancelled: 700, pending: 3 })
  })

  test('a signal stops a bulk change between batches', async ({ assert }) => {
    const { manage, client } = await useManaged(store)
    await client.addMany(600)
    const stop = new AbortController()

    const result = await manage.deleteMany('all', {
      signal: stop.signal,
      onProgress: () => stop.abort(),
    })
    assert.containSubset(result, { counts: { done: 500 }, aborted: true })
    assert.deepEqual(await client.counts(), { pending: 100 })
  })

  test('a bulk retry ends, once each, while the jobs fail again', async ({ assert }) => {
    const { manage, client, addFailed, app } = await useManaged(store)
    await addFailed(1100)

    // Each batch has failed again before the next is listed.
    const changeJobs = app.store.changeJobs.bind(app.store)
    app.store.changeJobs = async (ids, change) => {
      const result = await changeJobs(ids, change)
      await client.pass()
      await client.settle(await client.claim({ limit: 500 }), fail())
      return result
    }
    const { counts } = await manage.retryMany('all')
    assert.deepEqual([counts, await client.counts()], [{ ...NONE, done: 1100 }, { failed: 1100 }])
  })

  test('a bulk run ends, once each, while the jobs are delayed again', async ({ assert }) => {
    const { manage, client, app } = await useManaged(store)
    await client.addMany(1100, { due: LATER })

    // Each batch is at the back of the list before the next is listed.
    const changeJobs = app.store.changeJobs.bind(app.store)
    app.store.changeJobs = async (ids, change) => {
      const result = await changeJobs(ids, change)
      await client.settle(await client.claim({ limit: 500 }), retry(LATER))
      return result
    }
    const stop = new AbortController()
    const result = await manage.runNowMany('all', {
      signal: stop.signal,
      onProgress: ({ done }) => void (done > 1100 && stop.abort()),
    })
    assert.deepEqual(result, { counts: { ...NONE, done: 1100 }, refusals: [], aborted: false })
    assert.deepEqual(await client.counts(), { delayed: 1100 })
  })

  test('a bulk cancel follows a job into a state that was empty', async ({ assert }) => {
    const { manage, client, app } = await useManaged(store)
    const ids = await client.addMany(600, { due: LATER })

    // The last job falls due before its turn.
    const changeJobs = app.store.changeJobs.bind(app.store)
    app.store.changeJobs = async (batch, change) => {
      await changeJobs(ids.slice(-1), RUN_NOW)
      return changeJobs(batch, change)
    }
    await manage.cancelMany('all')
    assert.deepEqual(await client.counts(), { cancelled: 600 })
  })

  test('a bulk delete of failed jobs spares one that is retried meanwhile', async ({ assert }) => {
    const { manage, client, app, addFailed } = await useManaged(store)
    const [retried, left] = await addFailed(2)

    const changeJobs = app.store.changeJobs.bind(app.store)
    app.store.changeJobs = async (ids, change) => {
      await changeJobs([retried], { type: 'retry' })
      return changeJobs(ids, change)
    }
    const { counts, refusals } = await manage.deleteMany({ state: 'failed' })
    assert.deepEqual(counts, { ...NONE, done: 1, wrong_state: 1 })
    assert.deepEqual(refusals, [
      {
        id: retried,
        outcome: 'wrong_state',
        reason: 'Its state changed meanwhile, and it is now pending',
      },
    ])
    assert.deepEqual(await client.states(retried, left), ['pending', 'gone'])
  })

  test('a bulk delete gets through chains that pin one another', async ({ assert }) => {
    const { manage, client } = await useManaged(store)
    const chains = [await client.start()]
    while (chains.length < 4) chains.push(await client.start(blockedBy([chains.at(-1)!])))
    const needed = await client.start()
    await client.run(needed, completeChain())
    await client.start({ name: 'Other', ...blockedBy([needed]) })

    const { counts, refusals } = await manage.deleteMany({ name: 'First' })
    assert.deepEqual(counts, { ...NONE, done: 4, pinned: 1 })
    assert.containSubset(refusals, [{ id: needed, outcome: 'pinned' }])
    assert.deepEqual(await client.chainStates(...chains), ['gone', 'gone', 'gone', 'gone'])
  })

  test('a bulk retry counts a step that its blocker revives as done', async ({ assert }) => {
    const { manage, client } = await useManaged(store)
    const chain = await client.start()
    const dependent = await client.start(blockedBy([chain]))

    for (const jobs of ['all' as const, [dependent, chain], [chain, dependent]]) {
      await client.run(chain, fail())
      const { counts } = await manage.retryMany(jobs)
      assert.deepEqual(counts, { ...NONE, done: 2 })
      assert.deepEqual(await client.states(chain, dependent), ['pending', 'blocked'])
    }
  })
})

eachStore(
  'management: a garbled record',
  (store) => {
    test('is listed, and deleted by a filter', async ({ assert }) => {
      const { manage, app, client, addFailed } = await useManaged(store)
      const [id] = await addFailed(1)
      const redis = await app.app.container.make('redis')
      await redis.hset('{queue}:jobs', id, 'garbled')
      assert.containSubset(await manage.jobs(), { jobs: [{ id, name: '(unreadable)' }] })

      // Time passes between the start of the change and its listing.
      const listJobs = app.store.listJobs.bind(app.store)
      app.store.listJobs = (query) => client.pass().then(() => listJobs(query))
      assert.containSubset(await manage.deleteMany({ state: 'failed' }), { counts: { done: 1 } })
    })
  },
  ['redis']
)
