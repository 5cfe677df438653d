import { z } from 'zod'
import { test } from '@japa/runner'

import { byAccount, refusal } from './support.ts'
import { usePlainAdapter } from '../adapters/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { readSettings } from '../../src/config/read_settings.ts'
import { eachDriver, fixture, useApp } from '../support/app/main.ts'
import { defineSlice, QueueManager, rescheduleJob } from '../../index.ts'

const idle = () => {}
const limited = (limit: any, more = {}) => defineJob(idle, { limit, ...more })

/** Under the fake, which runs nothing, the first job of a key is pending and the others wait. */
async function waitingLabels() {
  const { keys } = await QueueManager.manage().keys()
  return keys.map(({ scope, key, waiting }) => `${scope.replace(/\d+/, '')}/${key}/${waiting}`)
}

eachDriver('limits: input', ['sync'], (driver, group) => {
  group.each.teardown(() => QueueManager.restore())

  test('a bad key refuses the whole dispatch, and names the job', async ({ assert }) => {
    await useApp(driver)
    const fake = QueueManager.fake()
    const Sync = limited({ key: byAccount, concurrency: 1 })
    const cases = [
      [{}, 'gave undefined'],
      [{ account: null }, 'gave null'],
      [{ account: Number.NaN }, 'gave NaN'],
      [{ account: true }, 'gave true'],
      [{ account: { secret: 's3' } }, 'gave an object\\.'],
      [null, 'threw "Cannot read'],
    ] as const
    for (const [payload, problem] of cases) {
      assert.match(
        await refusal(Sync.dispatchMany([{ account: 1 }, payload])),
        new RegExp(`^E_INVALID_KEY: .*"${Sync.options.name}": its function ${problem}`)
      )
    }
    const Async = limited({ key: () => Promise.reject(new Error('Late')), concurrency: 1 })
    assert.include(await refusal(Async.dispatch({})), 'gave a promise')
    fake.assertNothingPushed()
  })

  test('settings that contradict each other are refused by name', async ({ assert }) => {
    await useApp(driver)
    const cases = [
      [{ ordered: true, concurrency: 3 }, 'limit.concurrency: 3'],
      [{ concurrency: 1, haltOnFailure: true }, 'limit.haltOnFailure'],
      [{ key: byAccount }, 'at least one of'],
      [{ concurrency: 0 }, 'limit.concurrency: 0'],
      [{ concurency: 2 }, 'no keys but'],
      [{ key: 'account', concurrency: 1 }, 'limit.key'],
      [{ rate: { max: 10 } }, 'limit.rate.per'],
      [{ rate: { max: 1.5, per: '1m' } }, 'limit.rate.max'],
      [3, 'options.limit: 3'],
    ] as const
    for (const [limit, text] of cases) {
      const Bad = limited(limit)
      const refused = await refusal(Bad.dispatch({}))
      assert.include(refused, text)
      assert.include(refused, Bad.options.name)
    }
    const Halting = limited({ ordered: true, haltOnFailure: true }, { removeOnFail: true })
    assert.match(
      await refusal(Halting.dispatch({})),
      /removeOnFail .* haltOnFailure|\.haltOnFailure/
    )
  })

  test('two limits in one scope are refused, at dispatch and at start', async ({ assert }) => {
    const app = await useApp(driver, { jobs: ['limits/reindex.ts'] })
    const [First, Same, Other] = [2, 2, 3].map((n) => limited({ scope: 'crm', concurrency: n }))
    await Promise.all([First.dispatch({}), Same.dispatch({})])
    assert.match(
      await refusal(Other.dispatch({})),
      new RegExp(`^E_CONFLICTING_LIMITS: .*"crm".*${First.options.name}.*${Other.options.name}`)
    )

    const queues = Object.fromEntries(
      [1, 2].map((n) => [n, { defaultJobOptions: { limit: { scope: 'crm', concurrency: n } } }])
    )
    const { code, output } = await app.ace(['queue:work', '--stop-when-empty'], {
      spec: { queue: { ...app.spec.queue, queues } },
    })
    assert.equal(code, 1)
    assert.include(output, 'E_CONFLICTING_LIMITS')
  })

  test('keys compare exactly, at any length, as the schema gives them', async ({ assert }) => {
    await useApp(driver)
    QueueManager.fake()
    const long = 'x'.repeat(5000)
    const Sync = limited({ key: byAccount, concurrency: 1 })
    const accounts = ['a', 'A', 'a ', `${long}1`, `${long}2`, '\ud800', '\ufffd', '\0', 7, '7', 7n]
    await Sync.dispatchMany(accounts.map((account) => ({ account })))
    const Lower = Object.assign(limited({ key: byAccount, concurrency: 1 }), {
      schema: z.object({ account: z.string().toLowerCase() }),
    })
    await Lower.dispatchMany([{ account: 'B' }, { account: 'b' }])
    assert.deepEqual(await waitingLabels(), ['Inline/7/2', 'Inline/b/1'])
  })

  test('a queue or a slice can set a limit, and a job can turn it off', async ({ assert }) => {
    const limit = { concurrency: 1 }
    await useApp(driver, {
      queue: { queues: { crm: { defaultJobOptions: { limit } } } },
      extension: fixture('limits/slice_config.ts'),
    })
    QueueManager.fake()
    const { default: SyncAccount } = await import('../fixtures/limits/sync_account.ts')
    SyncAccount.options = {}
    await SyncAccount.dispatchMany([1, 2, 3].map((n) => ({ account: 'a', n })))
    await defineJob(idle).dispatchMany([1, 2]).toQueue('crm')
    await defineJob(idle).dispatchMany([1, 2])
    await limited(false).dispatchMany([1, 2]).toQueue('crm')
    assert.deepEqual(await waitingLabels(), ['accounts/a/2', 'Inline on crm//1'])

    const stray = /inside "defaultJobOptions"/
    assert.throws(() => defineSlice({ name: 'crm', jobs: [], limit }), stray)
    const config = { default: 'sync', adapters: { sync: idle }, queues: { crm: { limit } } }
    assert.throws(() => readSettings(config as never, { capture: idle }), stray)
  })

  test('a duplicate never replaces the payload of another key', async ({ assert }) => {
    await useApp(driver)
    QueueManager.fake()
    const Sync = limited({ key: byAccount, concurrency: 1 })
    const outcomes = []
    for (const account of ['a', 'a', 'b']) {
      const sent = await Sync.dispatch({ account }).dedup({ id: 1, ttl: '1h', replace: true })
      outcomes.push(sent.deduped)
    }
    assert.deepEqual(outcomes, ['added', 'replaced', 'added'])
  })

  test('a bad debounce is refused', async ({ assert }) => {
    await useApp(driver)
    const Reindex = defineJob(idle)
    const send = (options: any) => Reindex.dispatch({}).debounce(options)
    assert.throws(() => send({ id: undefined, wait: 5 }), /debounce id/)
    assert.throws(() => send({ id: 1 }), /debounce wait/)
    assert.throws(() => send({ id: 1, wait: '1m', maxWait: '5s' }), /no shorter than "wait"/)
    assert.throws(() => send({ id: 1, wait: 5, ttl: 5 }), /no keys but/)
    assert.include(await refusal(send({ id: 1, wait: 5 }).in('1m')), 'in() or at()')
    assert.include(await refusal(send({ id: 1, wait: 5 }).dedup({ id: 1 })), 'dedup()')
  })

  test('wholeKey with no limit says that it holds nothing back', async ({ assert }) => {
    const app = await useApp(driver)
    const Call = defineJob(() => rescheduleJob({ afterMs: '1h', wholeKey: true }))
    await Call.dispatchMany([1, 2])
    assert.lengthOf(
      app.logs.filter(({ msg }) => msg.includes('wholeKey holds back no other job')),
      1
    )
  })

  test('the fake counts the last of a burst, and drain() skips to each opening', async ({
    assert,
  }) => {
    await useApp(driver)
    const fake = QueueManager.fake()
    const runs: unknown[] = []
    const run = ({ payload }: any) => runs.push(payload)
    const [Call, Reindex] = [
      defineJob(run, { limit: { rate: { max: 2, per: '1h' } } }),
      defineJob(run),
    ]
    await Call.dispatchMany([1, 2, 3])
    for (const text of ['a', 'b']) await Reindex.dispatch(text).debounce({ id: 1, wait: '5m' })
    fake.assertPushedCount(4)
    fake.assertNotPushed(Reindex, { payload: 'a' })

    await fake.drain({ within: '30m' })
    assert.deepEqual(runs, [1, 2, 'b'])
    await fake.run(Call, 'alone')
    await fake.drain()
    assert.deepEqual(runs, [1, 2, 'b', 'alone', 3])
  })
})

eachDriver("limits: another package's adapter", ['sqlite'], (driver) => {
  test('it refuses a limit and a debounce, and stores nothing', async ({ assert }) => {
    await usePlainAdapter(driver)
    const debounced = defineJob(idle).dispatch({}).debounce({ id: 1, wait: 5 })
    assert.match(await refusal(debounced), /^E_UNSUPPORTED_FEATURE: .*debounce/)
    const Sync = limited({ concurrency: 1 })
    assert.match(await refusal(Sync.dispatch({})), /^E_UNSUPPORTED_FEATURE: .*limits by key/)
    assert.equal(await QueueManager.use().size(), 0)
  })
})
