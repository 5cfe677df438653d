import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { refusal } from '../limits/support.ts'
import { eachStore } from '../support/stores.ts'
import { addValue, failWith, findAll } from './support.ts'
import { serveDashboard } from '../dashboard/server.ts'
import { defineJob } from '../support/app/define_job.ts'
import { gcm, useEncrypters } from '../encryption/support.ts'
import { encoded, useManaged } from '../management/managed.ts'
import { idsOf, LATER } from '../stores/conformance/builders.ts'

eachStore('a search of payloads', (name) => {
  test('finds text and numbers, in any case and any kind of value', async ({ assert }) => {
    const { client, manage } = await useManaged(name)
    const cases: [value: unknown, ...searches: string[]][] = [
      [{ orderId: 4711 }, '4711', 4711 as never, '"orderId":4711', '"orderId": 4711', 'ORDERID'],
      [{ to: 'Ada@Example.com' }, 'ada@example.COM'],
      ['She said "hi"\nC:\\temp', 'said "hi"', '"hi"\nc:\\temp'],
      [['Zoë 😀 ΟΔΟΣΤΡΩΜΑ'], 'ZOË 😀', 'zoe\u0308', 'ΟΔΟΣ'],
      ["100%_o'k.*", '%_', "o'k", '.*'],
      [{ at: new Date('2031-05-06T07:08:09Z') }, '2031-05-06'],
      [new Map([['sku', new Set([98_765_432_109_876_543_210n])]]), 'sku', '98765432109876543210'],
    ]
    const ids: string[] = []
    for (const [value] of cases) ids.push(await addValue(client, value))
    for (const [at, [, ...searches]] of cases.entries()) {
      for (const search of searches) {
        assert.deepEqual(await findAll(manage, { search }), [ids[at]], search)
      }
    }
    for (const search of ['Map', 'Date', '~', 'default']) {
      assert.isEmpty(await findAll(manage, { search }), search)
    }
  })

  test('resumes across large payloads, and misses or repeats none', async ({ assert }) => {
    const { client, manage } = await useManaged(name)
    const wanted: string[] = []
    for (let n = 0; n < 24; n++) {
      const batch = { queue: n % 2 ? 'a' : 'b', due: n % 5 ? null : LATER }
      const id = await addValue(client, ['x'.repeat(400_000), n % 3 ? 'needle' : 'hay'], batch)
      if (n % 3) wanted.push(id)
      if (n % 8 === 0) await client.addMany(300, batch)
    }
    for (const limit of [1, 3, 1000]) {
      assert.sameMembers(await findAll(manage, { search: 'needle', limit }), wanted)
    }
    const { cursor } = await manage.jobs({ search: 'needle', limit: 1 })
    assert.match(await refusal(manage.jobs({ search: 'hay', cursor })), /^E_INVALID_CURSOR/)

    assert.containSubset(await manage.cancelMany({ search: 'needle' }), { counts: { done: 16 } })
    assert.sameMembers(await findAll(manage, { state: 'cancelled' }), wanted)
  })

  test('narrows a failure group, and reads a corrupt payload as text', async ({ assert }) => {
    const { client, manage } = await useManaged(name)
    const wanted = await failWith(client, 'Broken', { payload: '{"order":4711' })
    await failWith(client, 'Broken', { payload: encoded(12) })
    await failWith(client, 'Other', { payload: encoded(4711) })
    const { groups } = await manage.failures()
    assert.deepEqual(await findAll(manage, { failure: groups[0].id, search: '4711' }), [wanted])
  })

  test('passes over encrypted payloads unless told to reveal, and says so', async ({ assert }) => {
    const { app, manage } = await useManaged(name)
    await useEncrypters(app, { main: gcm('first') })
    const { jobId } = await defineJob(() => {}, { encrypt: true }).dispatch('order 4711')
    const found = async (options: object) => {
      const filter = { queue: 'default', state: 'pending', search: '4711' } as const
      const { jobs, skippedPayloads } = await manage.jobs({ ...filter, ...options })
      return [idsOf(jobs), skippedPayloads]
    }

    assert.deepEqual(await found({}), [[], true])
    assert.deepEqual(await found({ search: 'encrypted' }), [[], true])
    assert.deepEqual(await found({ reveal: true }), [[jobId], undefined])
    assert.containSubset(await manage.deleteMany({ search: '4711' }), {
      counts: { done: 0 },
      skippedPayloads: true,
    })

    // A restart empties the memory store.
    if (name === 'memory') return
    await useEncrypters(app, { main: gcm('second') })
    assert.deepEqual(await found({ reveal: true }), [[], true])
  })

  test('in the dashboard answers the same for a hidden value as for none', async ({ assert }) => {
    const { app, client } = await useManaged(name)
    const Sealed = defineJob(() => {}, { encrypt: true })
    for (let n = 0; n < 3; n++) await addValue(client, { order: 'open', card: 'right' })
    await Sealed.dispatch({ order: 'right' })
    await addValue(client, { order: 'right' }, { name: 'Throws' })
    await client.add({ payload: '{"card":"right' })
    const { read, change } = await serveDashboard(app, {
      authorize: () => true,
      redact(value: any, subject) {
        if (subject.name === 'Throws') throw new Error('Cannot tell')
        return { ...value, card: '***' }
      },
    })
    const answers = async (search: string) => {
      // A page that ran out of time has a cursor that depends on the machine, so it is asked again.
      const list = await waitFor(async () => {
        const page = await read('jobs', { search, limit: '1', reveal: 'true' })
        return !page.data.partial && page
      }, 'a whole page')
      const bulk = await change('jobs', { action: 'cancel', jobs: { search, reveal: true } })
      return { list: list.data, bulk: bulk.text, done: bulk.data.result.counts.done }
    }

    const right = await answers('right')
    assert.deepEqual(right, await answers('wrong'))
    assert.deepEqual(right.list, { jobs: [], cursor: null, partial: false, skippedPayloads: true })
    assert.equal(right.done, 0)

    const open = await answers('open')
    assert.deepEqual([open.list.jobs.length, typeof open.list.cursor, open.done], [1, 'string', 3])
  })
})

eachStore(
  'a search of payloads',
  () => {
    test("follows the dashboard's reveal option, and then its redact", async ({ assert }) => {
      const { app } = await useManaged()
      await defineJob(() => {}, { encrypt: true }).dispatch({ order: 4711, card: 4242 })
      const { read } = await serveDashboard(app, {
        authorize: () => true,
        reveal: true,
        redact: (value: any) => ({ order: value.order }),
      })
      const [order, card] = [
        await read('jobs', { search: '4711' }),
        await read('jobs', { search: '4242' }),
      ]
      assert.lengthOf(order.data.jobs, 1)
      assert.deepEqual(card.data, { jobs: [], cursor: null, partial: false })
    })

    test('bad input is refused, and never stands for every job', async ({ assert }) => {
      const { client, manage } = await useManaged()
      const id = await client.add()
      const searches = ['', ' ', 'x'.repeat(1001), null, {}, ['a'], Number.NaN]
      const others = [{ reveal: true }, { reveal: false }, { search: 'n', reveal: 'yes' }]
      for (const filter of [...searches.map((search) => ({ search })), ...others]) {
        assert.match(await refusal(manage.jobs(filter as never)), /^E_INVALID_OPTION/)
        assert.match(await refusal(manage.deleteMany(filter as never)), /^E_INVALID_OPTION/)
      }
      assert.deepEqual(await client.states(id), ['pending'])
    })
  },
  ['memory']
)
