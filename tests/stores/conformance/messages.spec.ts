import { conformance } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import { TIMED_OUT } from '../../../src/stores/contract/main.ts'
import { blockedBy, CANCEL, completeChain, FAIL, HOUR } from './builders.ts'
import { message, messageKey, once, receiver, REMOVE } from './builders.ts'
import { request, retry, RETRY, RUN_NOW, suspend, times } from './builders.ts'

const answered = (value: string) => ({ status: 'answered', value }) as const

conformance('messages', (it) => {
  it('messages wait for their receivers, in order', async ({ assert, store, q }) => {
    const held = await q.hold(await q.add())
    assert.deepEqual(await store.receive(held, receiver()), { status: 'empty' })
    assert.isEmpty(await store.getNotes(held.id))

    const payloads = ['1', `'?' $1 \\ 😀\r\n\x1e`, '語'.repeat(100_000), ...times(10, String)]
    const elsewhere = [messageKey('A'), messageKey('a', 'Other')]
    for (const key of elsewhere) await store.send(message(key.id, { key }))
    for (const payload of payloads) assert.isTrue(await store.send(message(payload)))

    assert.deepEqual(await store.receive(held, receiver()), answered('1'))
    assert.deepEqual(await store.receive(held, receiver()), answered('1'))
    await q.settle(held, retry())
    assert.deepEqual(await store.receive(held, receiver({ note: 'more' })), { status: 'stale' })

    const again = await q.hold(held.id)
    assert.isTrue(again.hasNotes)
    assert.deepEqual(await store.receive(again, receiver()), answered('1'))
    assert.deepEqual(await store.getNotes(held.id), [{ name: 'answer', value: '1' }])
    assert.deepEqual(await q.unread(), payloads.slice(1))
    for (const key of elsewhere) assert.deepEqual(await q.unread(key), [key.id])
  })

  it('jobs wait for their messages, in order of arrival', async ({ assert, store, q }) => {
    const ids = await q.addMany(3, { priority: 3 })
    const held = await q.claim()
    for (const index of [1, 2, 0]) await q.settle(held[index], suspend())
    assert.containSubset(await q.settle(held[0], suspend()), { applied: [false] })
    assert.containSubset(await q.job(ids[0]), { state: 'blocked', attempts: 0, workerId: null })
    assert.sameMembers(await q.list('blocked'), ids)
    assert.isEmpty(await store.getNotes(ids[0]))
    assert.deepEqual(await store.getAwaitedMessage(ids[0]), {
      name: 'Approval',
      label: 'a',
      timesOutAt: null,
    })
    assert.isNull(await store.getAwaitedKey(ids[0]))
    assert.isNull(await store.getAwaitedMessage('unknown'))
    assert.equal(await q.change(ids[0], RUN_NOW), 'wrong_state')
    assert.isEmpty(await q.expire())
    assert.isFalse(await store.hasWork(['default']))

    const heard: unknown[] = []
    await store.subscribe((signal) => heard.push('key' in signal && signal.key))
    await store.send(message('other', { key: messageKey('b') }))
    const before = await q.pass()
    await store.send(message('1'))
    await waitFor(() => heard.includes('default'), 'a signal')
    assert.deepEqual(await q.states(...ids), ['blocked', 'pending', 'blocked'])
    assert.isNull(await store.getAwaitedMessage(ids[1]))
    const woken = await q.hold(ids[1])
    assert.containSubset(woken, { attempts: 0, stalls: 0, priority: 3, hasNotes: true })
    assert.isAtLeast(woken.dueAt, before)
    assert.deepEqual(await store.receive(woken, receiver()), answered('1'))

    await q.settle(woken, suspend({ note: 'second' }))
    for (const payload of ['2', '3', '4', '5']) await store.send(message(payload))
    assert.deepEqual(await Promise.all(ids.map((id) => q.notes(id))), [
      { answer: '3' },
      { answer: '1', second: '4' },
      { answer: '2' },
    ])
    assert.deepEqual(await q.unread(), ['5'])
  })

  it('a job that has its answer as it suspends is due at once', async ({ assert, store, q }) => {
    const ids = await q.addMany(3)
    const held = await q.claim()
    await store.receive(held[0], receiver())
    await store.send(message('1'))
    await store.send(message('2'))
    await q.settle(held, suspend({ timeoutMs: HOUR }))
    assert.deepEqual(await q.counts(), { pending: 2, blocked: 1 })
    const notes = await Promise.all(ids.map((id) => q.notes(id)))
    assert.sameDeepMembers(notes, [{ answer: '1' }, { answer: '2' }, {}])

    await store.send(message('3'))
    await store.send(message('4'))
    await q.settle(await q.claim(), suspend())
    assert.deepEqual(await q.counts(), { pending: 3 })
    assert.deepEqual(await q.unread(), ['4'])
  })

  it('a timeout wakes the job, and consumes nothing', async ({ assert, store, q }) => {
    const [far, near] = await q.addMany(2)
    const before = await store.now()
    await q.run(far, suspend({ timeoutMs: HOUR }))
    const { timesOutAt } = (await store.getAwaitedMessage(far))!
    assert.isAtLeast(timesOutAt!, before + HOUR)
    assert.isAtMost(timesOutAt!, (await store.now()) + HOUR)
    const { sweep } = await store.exchange([], request({ queues: ['other'] }))
    assert.closeTo(sweep!.nextDueInMs!, HOUR, HOUR / 50)

    await q.run(near, suspend({ timeoutMs: 1 }))
    await q.pass()
    assert.isTrue(await store.hasWork(['other']))
    const [held] = await q.claim()
    assert.containSubset(held, { id: near, attempts: 0, hasNotes: true })
    await store.send(message('1'))
    await store.send(message('2'))
    assert.deepEqual(await store.receive(held, receiver()), answered(TIMED_OUT))
    assert.deepEqual(await q.notes(far), { answer: '1' })
    assert.deepEqual(await q.unread(), ['2'])
    const after = await store.exchange([], request({ queues: ['other'] }))
    assert.isNull(after.sweep!.nextDueInMs)
  })

  it('a timeout of 0 takes what is there, and never waits', async ({ assert, store, q }) => {
    const held = await q.hold(await q.add())
    const peek = (note: string) => store.receive(held, receiver({ note, timeoutMs: 0 }))
    assert.deepEqual(await peek('first'), answered(TIMED_OUT))
    await store.send(message('1'))
    assert.deepEqual(await peek('first'), answered(TIMED_OUT))
    assert.deepEqual(await peek('second'), answered('1'))
    await q.settle(held, suspend({ note: 'third', timeoutMs: 0 }))
    await q.hold(held.id)
    assert.deepEqual(await q.notes(held.id), { first: TIMED_OUT, second: '1', third: TIMED_OUT })
  })

  it('a job that stops waiting takes nothing', async ({ assert, store, q }) => {
    for (const [change, state] of [
      [CANCEL, 'cancelled'],
      [FAIL, 'failed'],
      [REMOVE, 'gone'],
    ] as const) {
      const [leaver, next] = [await q.start(), await q.start()]
      await q.run(leaver, suspend({ timeoutMs: HOUR }))
      await q.run(next, suspend())
      assert.equal(await q.change(leaver, change), 'done')
      assert.isNull(await store.getAwaitedMessage(leaver))
      const { sweep } = await store.exchange([], request())
      assert.isNull(sweep!.nextDueInMs)

      await store.send(message('1'))
      await store.send(message('2'))
      assert.deepEqual(await q.states(leaver, next), [state, 'pending'])
      assert.deepEqual([await q.notes(leaver), await q.notes(next)], [{}, { answer: '1' }])
      await q.change(leaver, RETRY)
      assert.deepEqual(await q.states(leaver), [state === 'gone' ? 'gone' : 'pending'])
      assert.deepEqual(await q.unread(), ['2'])
    }
  })

  it('an expired message is never received', async ({ assert, store, q }) => {
    const held = await q.hold(await q.add())
    await store.send(message('old', { keepMs: 1 }))
    await q.pass()
    assert.deepEqual(await store.receive(held, receiver()), { status: 'empty' })
    await store.send(message('old', { keepMs: 1 }))
    await q.pass()
    await q.settle(held, suspend())
    assert.deepEqual(await q.states(held.id), ['blocked'])

    for (const keepMs of [HOUR, HOUR, 1, 1, HOUR / 2]) {
      await store.send(message(String(keepMs), { keepMs }))
    }
    await q.pass()
    assert.deepEqual(await q.notes(held.id), { answer: String(HOUR) })
    assert.deepEqual(await q.unread(), [String(HOUR), String(HOUR / 2)])
  })

  it('a duplicate is dropped while its key is held', async ({ assert, store, q, others }) => {
    const clients = [q, ...(await others(2))]
    const sent = await Promise.all(clients.map((one) => one.store.send(message('1', once()))))
    assert.sameMembers(sent, [true, false, false])
    assert.deepEqual(await q.unread(), ['1'])
    await q.expire()

    await q.run(await q.add(), suspend())
    assert.isFalse(await store.send(message('2', once())))
    assert.deepEqual(await q.counts(), { blocked: 1 })
    assert.isTrue(await store.send(message('3', once(1, 'brief'))))
    await q.pass()
    assert.isTrue(await store.send(message('4', once(HOUR, 'brief'))))
    assert.isFalse(await store.send(message('5', once(HOUR, 'brief'))))
    assert.deepEqual(await q.unread(), ['4'])
  })

  it('a step that waits keeps its chain running', async ({ assert, store, q }) => {
    const blocker = await q.start()
    const step = await q.start(blockedBy([blocker]))
    const dependent = await q.start(blockedBy([step]))
    await q.run(blocker, completeChain())
    assert.isEmpty(await q.run(step, suspend()))
    await q.maintain()
    assert.deepEqual(await q.chainStates(step), ['running'])
    assert.deepEqual(await q.states(step, dependent), ['blocked', 'blocked'])
    await store.send(message())
    await q.run(step, completeChain())
    assert.deepEqual(await q.states(dependent), ['pending'])
  })
})
