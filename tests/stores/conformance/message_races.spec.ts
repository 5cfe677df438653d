import type { Client } from './client.ts'
import { conformance } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import { TIMED_OUT } from '../../../src/stores/contract/main.ts'
import { CANCEL, complete, keyed, message, messageKey, ORDERED, receiver } from './builders.ts'
import { REMOVE, request, suspend, times, type Held } from './builders.ts'

const EVENTS = ['send', 'suspend', 'timeout', 'cancel'] as const
type Event = (typeof EVENTS)[number]

function orders<T>(items: readonly T[]): T[][] {
  if (items.length === 0) return [[]]
  return items.flatMap((first, at) =>
    orders(items.toSpliced(at, 1)).map((rest) => [first, ...rest])
  )
}

/** A store may leave a job that was busy to a later sweep, but must say that one is needed. */
function finishSweeps({ store }: Client) {
  return waitFor(async () => {
    const { sweep } = await store.exchange([], request({ queues: ['no-jobs'] }))
    return sweep!.nextDueInMs === null
  }, 'nothing to be due')
}

/** A running job with a key and a queue of its own, and what may happen to it. */
async function scene(q: Client, name: string, timeoutMs: number | null) {
  const key = messageKey(name)
  const held = await q.hold(await q.add({ queue: name }))
  const acts: Record<Event, (by: Client) => Promise<unknown>> = {
    send: (by) => by.store.send(message('"yes"', { key })),
    suspend: (by) => by.settle(held, suspend({ key, timeoutMs })),
    timeout: (by) => by.pass().then(() => by.sweep()),
    cancel: (by) => by.change(held.id, CANCEL),
  }
  const outcome = async () => {
    const [[state], { answer }] = [await q.states(held.id), await q.notes(held.id)]
    return { state, answer, unread: await q.unread(key) }
  }
  return { id: held.id, acts, outcome }
}

conformance('message races', (it) => {
  it('send, suspend, timeout and cancel come in each order', async ({ assert, q }) => {
    for (const order of orders(EVENTS)) {
      const before = (a: Event, b: Event) => order.indexOf(a) < order.indexOf(b)
      const waits = before('suspend', 'cancel')
      const timesOut =
        before('suspend', 'timeout') && before('timeout', 'send') && before('timeout', 'cancel')
      const receives = waits && !timesOut && before('send', 'cancel')

      const { acts, outcome } = await scene(q, order.join(), timesOut ? 1 : 3_600_000)
      for (const event of order) await acts[event](q)
      const answer = timesOut ? TIMED_OUT : receives ? '"yes"' : undefined
      const expected = { state: 'cancelled', answer, unread: receives ? [] : ['"yes"'] }
      assert.deepEqual<object>(await outcome(), expected, order.join())
    }
  })

  it('rivals neither lose a message nor leave a job waiting', async ({ assert, q, others }) => {
    const clients = [q, ...(await others(3))]
    await Promise.all(clients.map((client) => client.sweep()))
    const races: [first: Event[], together: Event[]][] = [
      [[], ['send', 'suspend']],
      [[], ['send', 'suspend', 'cancel']],
      [['suspend'], ['send', 'cancel']],
      [['suspend'], ['send', 'timeout']],
      [['suspend'], ['send', 'timeout', 'timeout', 'cancel']],
    ]
    for (let round = 0; round < 30; round++) {
      const [first, together] = races[round % races.length]
      const mayTimeOut = together.includes('timeout')
      const { acts, outcome } = await scene(q, `round ${round}`, mayTimeOut ? 1 : null)
      for (const event of first) await acts[event](q)
      if (mayTimeOut) await q.pass()
      acts.timeout = (by) => by.sweep()
      const events = round % 2 ? together : together.toReversed()
      await Promise.all(events.map((event, index) => acts[event](clients[index])))

      await finishSweeps(q)
      const { state, answer, unread } = await outcome()
      assert.equal(state, together.includes('cancel') ? 'cancelled' : 'pending', events.join())
      assert.deepEqual(answer ? [answer, ...unread] : unread, ['"yes"'], events.join())
      if (state === 'pending' && !answer) assert.deepEqual([mayTimeOut, answer], [true, TIMED_OUT])
    }
  })

  it('a message that a leaver missed goes to the next in line', async ({ assert, q, others }) => {
    const [rival] = await others(1)
    for (let round = 0; round < 10; round++) {
      const [leaver, next] = [await q.start(), await q.start()]
      const key = messageKey(String(round))
      for (const id of [leaver, next]) await q.run(id, suspend({ key }))
      await Promise.all([q.store.send(message('1', { key })), rival.change(leaver, CANCEL)])
      await finishSweeps(q)
      assert.sameDeepMembers([await q.notes(leaver), await q.notes(next)], [{ answer: '1' }, {}])
      assert.isEmpty(await q.unread(key))
      await q.change(next, REMOVE)
    }
  })

  it('one receive that is made twice at once takes one message', async ({ assert, q, others }) => {
    const clients = [q, ...(await others(1))]
    const held = await q.hold(await q.add())
    for (const payload of times(11, String)) await q.store.send(message(payload))
    for (const note of times(10, String)) {
      const asked = clients.map(({ store }) => store.receive(held, receiver({ note })))
      const expected = times(2, () => ({ status: 'answered', value: note }) as const)
      assert.deepEqual(await Promise.all(asked), expected)
    }
    assert.deepEqual(await q.unread(), ['10'])
  })

  it('jobs that share keys get each message once, in order', async ({ assert, q, others }) => {
    const [EACH, JOBS, KEYS] = [4, 12, 3]
    const clients = [q, ...(await others(3))]
    for (let index = 0; index < JOBS; index++) {
      const limit = [{}, keyed({ concurrency: 2 }), keyed(ORDERED, 'b')][Math.floor(index / 4)]
      await q.add({ payload: String(index % KEYS), ...limit })
    }
    const received = times(KEYS, (): number[][] => [])
    const sent = times((EACH * JOBS) / KEYS, (index) => index)

    const attempt = async (client: Client, held: Held) => {
      const key = messageKey(held.payload)
      const values: number[] = []
      for (const note of times(EACH, String)) {
        const result = await client.store.receive(held, receiver({ key, note }))
        if (result.status !== 'answered') return client.settle(held, suspend({ key, note }))
        values.push(Number(result.value))
      }
      await client.settle(held, complete(null))
      received[Number(held.payload)].push(values)
    }
    const work = (client: Client) =>
      waitFor(async () => {
        const claimed = await client.claim({ limit: 2 })
        await Promise.all(claimed.map((held) => attempt(client, held)))
        return received.flat().length === JOBS
      }, 'every job to have its messages')
    const send = async (key: number) => {
      for (const value of sent) {
        const { store } = clients[(key + value) % clients.length]
        await store.send(message(String(value), { key: messageKey(String(key)) }))
      }
    }
    await Promise.all([...clients.map(work), ...times(KEYS, send)])

    const ascending = (values: number[]) => values.toSorted((a, b) => a - b)
    for (const jobs of received) {
      assert.deepEqual(ascending(jobs.flat()), sent)
      assert.deepEqual(jobs, jobs.map(ascending))
    }
  })

  it('more jobs time out at once than a sweep wakes', async ({ assert, q }) => {
    await q.addMany(1200)
    const held = [await q.claim({ limit: 600 }), await q.claim({ limit: 600 })]
    for (const some of held) await q.settle(some, suspend({ timeoutMs: 1 }))
    await q.pass()
    await finishSweeps(q)
    assert.deepEqual(await q.counts(), { pending: 1200 })
  })
})
