import { setImmediate } from 'node:timers/promises'

import { conformance } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import { CANCEL, complete, continueWith, fail, HOUR, RELEASE, REMOVE } from './builders.ts'
import { keyed, receiver, renewal, retry, RETRY, times } from './builders.ts'

const note = (name: string, value = '1') => ({ name, value })

conformance('notes', (it) => {
  it('notes are added and replaced, for one job', async ({ assert, store, q }) => {
    const [id, other] = await q.addMany(2)
    const [held] = await q.claim()
    assert.isTrue(await store.saveNotes(held, [note('a'), note('b')]))
    assert.isTrue(await store.saveNotes(held, [note('b', '2'), note('c', '')]))
    assert.isTrue(await store.saveNotes(held, [note('b', '2')]))
    assert.deepEqual(await q.notes(id), { a: '1', b: '2', c: '' })
    assert.isEmpty(await store.getNotes(other))
    assert.isEmpty(await store.getNotes('unknown'))

    await Promise.all(times(10, (index) => store.saveNotes(held, [note(`side ${index}`)])))
    await store.saveNotes(
      held,
      times(1000, (index) => note(`bulk ${index}`))
    )
    assert.lengthOf(await store.getNotes(id), 1013)
  })

  it('names and values are exact text', async ({ assert, store, q }) => {
    const names = [
      ...['a', 'A', 'a ', 'á', 'a\u0301', '😀', '😁', 'a#', 'a:b', `it's "so"`, 'back\\', '?', '%'],
      ...['__proto__', '0', '00', 'x'.repeat(255), `${'x'.repeat(254)}y`, '語'.repeat(255)],
    ]
    const values = ['', 'null', '1.0', ' padded ', '😀\u2028\r\n\x1e\x1f', `'?' $1 :a \\? %s`]
    const notes = names.map((name, index) => note(name, values[index % values.length]))
    notes.push(note('large', '語'.repeat(300_000)))
    const held = await q.hold(await q.add())
    await store.saveNotes(held, notes)
    assert.sameDeepMembers(await store.getNotes(held.id), notes)
  })

  it('they survive every change of state, and go with the job', async ({ assert, store, q }) => {
    const id = await q.add()
    let held = await q.hold(id)
    await store.saveNotes(held, [note('a')])
    const ways = {
      retry: () => q.settle(held, retry()),
      release: () => q.settle(held, RELEASE),
      stall: () => store.renew([renewal(held)], 1).then(() => q.expire()),
      failure: () => q.settle(held, fail()).then(() => q.change(id, RETRY)),
      cancel: () => q.change(id, CANCEL).then(() => q.change(id, RETRY)),
    }
    for (const [way, leave] of Object.entries(ways)) {
      const stale = held
      await leave()
      assert.isFalse(await store.saveNotes(stale, [note('a', 'stale')]), way)
      held = await q.hold(id)
      assert.isFalse(await store.saveNotes(stale, [note('b', 'stale')]), way)
      assert.isTrue(held.hasNotes, way)
      assert.equal(held.priority, 5)
      assert.deepEqual(await q.notes(id), { a: '1' }, way)
    }

    await q.settle(held, complete())
    assert.deepEqual(await q.notes(id), { a: '1' })
    await q.change(id, REMOVE)
    assert.isFalse(await store.saveNotes(held, [note('a')]))
    assert.isEmpty(await store.getNotes(id))
  })

  it('the next step starts with none', async ({ assert, store, q }) => {
    const held = await q.hold(await q.start())
    await store.saveNotes(held, [note('a')])
    const outcome = continueWith()
    await q.settle(held, outcome)
    assert.isEmpty(await store.getNotes(outcome.next.items[0].id))
    assert.deepEqual(await q.notes(held.id), { a: '1' })
  })

  it('a claim that has advanced counts no stall', async ({ assert, store, q }) => {
    const id = await q.add()
    await q.hold(id, { leaseMs: 1 })
    await q.expire()

    const held = await q.hold(id)
    await store.saveNotes(held, [note('a')])
    await store.renew([renewal(held, { blame: 'sole' })], HOUR)
    await store.renew([renewal(held, { blame: 'sole', progress: 5 })], 1)
    assert.containSubset(await q.expire(), [{ id, stalls: 1, blame: 'advanced' }])

    const next = await q.hold(id)
    assert.containSubset(next, { stalls: 1, lastBlame: 'none' })
    await store.renew([renewal(next, { blame: 'sole' })], 1)
    assert.containSubset(await q.expire(), [{ id, stalls: 2, blame: 'sole' }])
  })

  it('a stream of notes costs a job neither its lease nor its start', async ({
    assert,
    store,
    q,
  }) => {
    for (const queue of times(4, String)) {
      const key = keyed({ rate: { max: 1, perMs: HOUR } }, queue)
      const [id, next] = await q.addMany(2, { queue, ...key })
      const held = await q.hold(id, { leaseMs: 1 })
      const stream = { saved: 0, hasEnded: false }
      const writers = times(4, async (index) => {
        while (!stream.hasEnded) {
          await store.saveNotes(held, [note(String(index), String(stream.saved++))])
          await setImmediate()
        }
      })
      await waitFor(() => stream.saved > 8, 'the notes to flow')
      await store.renew([renewal(held, { progress: 50 })], HOUR)
      await store.countStarts([held])
      stream.hasEnded = true
      await Promise.all(writers)
      await store.saveNotes(held, [note('last')])

      const [status, recovered] = [await store.getAwaitedKey(next), await q.expire()]
      assert.deepEqual([status!.opensAt !== null, recovered], [true, []])
      assert.containSubset(await q.job(id), { progress: 50 })
    }
  })

  it('a stream of receives does not cost a job its lease', async ({ assert, store, q }) => {
    for (const queue of times(4, String)) {
      const held = await q.hold(await q.add({ queue }), { leaseMs: 1 })
      const stream = { asked: 0, hasEnded: false }
      const ask = () => store.receive(held, receiver({ note: `n${stream.asked++}`, timeoutMs: 0 }))
      const receivers = times(4, async () => {
        while (!stream.hasEnded) await ask().then(() => setImmediate())
      })
      await waitFor(() => stream.asked > 8, 'the answers to flow')
      await store.renew([renewal(held)], HOUR)
      stream.hasEnded = true
      await Promise.all(receivers)
      await ask()
      assert.isEmpty(await q.expire())
    }
  })

  it('a write that races the end of its claim is stored only if it says so', async ({
    assert,
    store,
    q,
    others,
  }) => {
    const [rival] = await others(1)
    for (let round = 0; round < 10; round++) {
      const held = await q.hold(await q.add())
      const [saved] = await Promise.all([
        store.saveNotes(held, [note('a'), note('b')]),
        rival.change(held.id, CANCEL),
      ])
      assert.deepEqual(await q.notes(held.id), saved ? { a: '1', b: '1' } : {})
    }
  })
})
