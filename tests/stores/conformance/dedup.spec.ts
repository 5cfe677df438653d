import type { Client } from './client.ts'
import { conformance, LONG } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import type { Dedup } from '../../../src/stores/contract/main.ts'
import {
  batch,
  blockedBy,
  BRIEFLY,
  CANCEL,
  complete,
  completeChain,
  continueWith,
  dedup,
  fail,
  HOUR,
  LATER,
  message,
  REMOVE,
  retry,
  RETRY,
  suspend,
  type BatchOptions,
} from './builders.ts'

async function offer({ store }: Client, options: Partial<Dedup> = {}, rest: BatchOptions = {}) {
  const job = batch({ dedup: dedup(options), payload: 'new', ...rest })
  const { outcome, jobId } = (await store.enqueue(job))!
  const stored = (await store.getJob(job.items[0].id)) !== null
  if (stored !== (outcome === 'added')) throw new Error(`${outcome}, yet stored is ${stored}`)
  return { outcome, jobId: jobId === job.items[0].id ? 'its own' : jobId }
}

const ADDED = { outcome: 'added', jobId: 'its own' } as const
const skipped = (jobId: string) => ({ outcome: 'skipped', jobId })
const CHAIN = { startsChain: true }

conformance('dedup', (it) => {
  it('a key is held for as long as its job is kept', async ({ assert, q }) => {
    const id = await q.add({ dedup: dedup() })
    assert.deepEqual(await offer(q), skipped(id))
    assert.deepEqual(await offer(q, { key: 'f'.repeat(64) }, { queue: 'other' }), ADDED)
    const held = await q.hold(id)
    assert.deepEqual(await offer(q), skipped(id))
    await q.settle(held, complete(BRIEFLY))
    assert.deepEqual(await offer(q), skipped(id))
    await q.expire()
    assert.deepEqual(await offer(q), ADDED)
  })

  const endings: Record<string, (q: Client, id: string) => Promise<unknown>> = {
    'completes and is not kept': (q, id) => q.run(id, complete(null)),
    'fails': (q, id) => q.run(id, fail()),
    'fails and is not kept': (q, id) => q.run(id, fail(null)),
    'is cancelled': (q, id) => q.change(id, CANCEL),
    'is removed': (q, id) => q.change(id, REMOVE),
  }
  for (const [ending, end] of Object.entries(endings)) {
    it(`only a key with no time to live is freed when its job ${ending}`, async ({ assert, q }) => {
      const timed = { key: 'a'.repeat(64), ttlMs: HOUR }
      const id = await q.add({ dedup: dedup(timed) })
      await end(q, id)
      await end(q, await q.add({ dedup: dedup() }))
      await q.maintain()
      assert.deepEqual([await offer(q, timed), await offer(q)], [skipped(id), ADDED])
    })
  }

  it('a key is freed when a count removes its job', async ({ assert, q }) => {
    const outcome = complete({ ageMs: null, count: { limit: 1, scope: 'Job' } })
    await q.run(await q.add({ dedup: dedup() }), outcome)
    await q.pass(0)
    await q.run(await q.add(), outcome)
    assert.deepEqual(await offer(q), ADDED)
  })

  it('a time to live runs out even while the job waits', async ({ assert, q }) => {
    const first = await q.add({ dedup: dedup({ ttlMs: 1 }) })
    await q.pass()
    const second = await q.add({ dedup: dedup() })
    await q.change(first, REMOVE)
    await q.maintain()
    assert.deepEqual(await offer(q), skipped(second))
  })

  it('a retry takes the key back only if it is free', async ({ assert, q }) => {
    const first = await q.add({ dedup: dedup() })
    await q.run(first, fail())
    await q.change(first, RETRY)
    assert.deepEqual(await offer(q), skipped(first))

    await q.run(first, fail())
    const second = await q.add({ dedup: dedup() })
    assert.equal(await q.change(first, RETRY), 'done')
    assert.deepEqual(await offer(q), skipped(second))
    await q.change(first, REMOVE)
    assert.deepEqual(await offer(q), skipped(second))
  })

  it('replace changes the payload of a waiting job, and nothing else', async ({ assert, q }) => {
    for (const options of [{}, { due: LATER }, { ...CHAIN, ...blockedBy([await q.start()]) }]) {
      const before = await q.job(await q.add({ dedup: dedup(), meta: 'old', ...options }))
      const rest = { ...options, priority: 1, meta: 'new', groupId: 'new', due: null }
      const result = await offer(q, { replace: true }, rest)
      assert.deepEqual(result, { outcome: 'replaced', jobId: before.id })
      assert.deepEqual(await q.job(before.id), { ...before, payload: 'new' })
      await q.change(before.id, REMOVE)
    }
  })

  it('replace leaves a job that has started, and follows one that is gone', async ({
    assert,
    q,
  }) => {
    const options = { replace: true, ttlMs: HOUR }
    const held = await q.hold(await q.add({ dedup: dedup(options), payload: 'old' }))
    assert.deepEqual(await offer(q, options), skipped(held.id))
    assert.containSubset(await offer(q, { ...options, extend: true }), { outcome: 'extended' })
    await q.settle(held, complete())
    assert.deepEqual(await offer(q, options), skipped(held.id))
    assert.containSubset(await q.job(held.id), { payload: 'old' })
    await q.change(held.id, REMOVE)
    assert.deepEqual(await offer(q, options), ADDED)
  })

  it('replace leaves a job that has notes or waits for a message', async ({ assert, store, q }) => {
    const options = { replace: true }
    const held = await q.hold(await q.add({ dedup: dedup(), payload: 'old' }))
    await store.saveNotes(held, [{ name: 'cursor', value: '1' }])
    await q.settle(held, retry(LATER))
    assert.deepEqual(await offer(q, options), skipped(held.id))
    await q.change(held.id, REMOVE)

    const id = await q.add({ dedup: dedup(), payload: 'old' })
    await q.run(id, retry())
    assert.containSubset(await offer(q, options, { payload: 'last' }), { outcome: 'replaced' })
    await q.run(id, suspend())
    assert.deepEqual(await offer(q, options), skipped(id))
    await store.send(message())
    assert.deepEqual(await offer(q, options), skipped(id))
    assert.containSubset(await q.job(id), { state: 'pending', payload: 'last' })
  })

  for (const outcome of ['extended', 'replaced']) {
    it(`extend starts the original time to live again when ${outcome}`, async ({
      assert,
      store,
      q,
    }) => {
      const options = { ttlMs: HOUR, extend: true, replace: outcome === 'replaced' }

      // A stalled machine lets the key lapse before it is extended: try again with a longer life.
      let ttlMs = 25
      const extendedAfter = await waitFor(async () => {
        const key = (ttlMs *= 2).toString().padStart(64, '0')
        await q.add({ dedup: dedup({ key, ttlMs }) })
        const before = await q.pass(ttlMs / 2)
        const result = await offer(q, { ...options, key })
        return result.outcome === outcome && { key, before }
      }, 'the key to be extended')

      const { key, before } = extendedAfter
      await waitFor(async () => {
        const result = await offer(q, { key })
        return result.outcome === 'added'
      }, 'the original time to live to pass')
      assert.isAtLeast(await store.now(), before + ttlMs)
    })
  }

  it('extend does nothing to a key with no time to live', async ({ assert, q }) => {
    const id = await q.add({ dedup: dedup() })
    assert.deepEqual(await offer(q, { extend: true, ttlMs: 1 }), skipped(id))
    await q.expire()
    assert.deepEqual(await offer(q), skipped(id))
  })

  it('a chain holds its key through every step, until it ends', async ({ assert, store, q }) => {
    const id = await q.start({ dedup: dedup() })
    const next = continueWith({ payload: 'second' }, false)
    await q.run(id, next)
    assert.deepEqual(await offer(q, { replace: true }, CHAIN), skipped(id))

    const second = next.next.items[0].id
    assert.containSubset(await q.job(second), { payload: 'second' })
    await q.run(second, fail())
    const usurper = await q.start({ dedup: dedup() })
    assert.deepEqual(await offer(q, {}, CHAIN), skipped(usurper))
    await q.change(usurper, CANCEL)
    await store.changeChain(id, RETRY)
    assert.deepEqual(await offer(q, {}, CHAIN), skipped(id))
    await q.run(second, completeChain())
    assert.deepEqual(await offer(q, {}, CHAIN), ADDED)
  })

  it('a time to live outlasts the end of its chain, but not its removal', async ({ assert, q }) => {
    const id = await q.start({ dedup: dedup({ ttlMs: HOUR }) })
    await q.run(id, completeChain('1', BRIEFLY))
    assert.deepEqual(await offer(q, { replace: true }, CHAIN), skipped(id))
    await q.expire()
    assert.deepEqual(await offer(q, {}, CHAIN), ADDED)
  })

  it('a chain that a blocker fails frees its key', async ({ assert, q }) => {
    const blocker = await q.start()
    await q.start({ dedup: dedup(), ...blockedBy([blocker]) })
    await q.run(blocker, fail())
    assert.deepEqual(await offer(q, {}, { ...CHAIN, ...blockedBy([blocker]) }), ADDED)
    assert.deepEqual(await offer(q, {}, CHAIN), ADDED)
  })

  it('one key from 50 connections at once makes one job', async ({ assert, q, others }) => {
    const producers = await others(50)
    for (const { store } of producers) await store.now()
    const race = async (options: Partial<Dedup>) => {
      const results = await Promise.all(
        producers.map(({ store }) => store.enqueue(batch({ dedup: dedup(options) })))
      )
      const added = results.filter((result) => result!.outcome === 'added')
      assert.lengthOf(added, 1)
      assert.deepEqual([...new Set(results.map((result) => result!.jobId))], [added[0]!.jobId])
      assert.deepEqual(await q.list('pending'), [added[0]!.jobId])
      await q.change(added[0]!.jobId, REMOVE)
    }
    await race({})
    await q.change(await q.add({ dedup: dedup({ ttlMs: 1 }) }), REMOVE)
    await q.pass()
    await race({ ttlMs: HOUR })
    await race({ ttlMs: HOUR, replace: true, extend: true })
  }).timeout(LONG)
})
