import { test } from '@japa/runner'
import { throws } from 'node:assert'
import { DateTime, Duration } from 'luxon'
import { BaseModel } from '@adonisjs/lucid/orm'
import { FakeAdapter } from '@boringnode/queue/drivers/fake_adapter'

import { defineJob } from '../support/app/define_job.ts'
import { parseDuration } from '../../src/support/duration.ts'
import { useApp, type TestApp } from '../support/app/main.ts'
import { ChainJob, fixedBackoff, QueueManager } from '../../index.ts'

const noop = () => {}
const warnings = (app: TestApp): string[] =>
  app.logs.filter(({ level }) => level === 40).map(({ msg }) => msg)

class User extends BaseModel {}

class Money {
  #cents = 1
  currency = 'EUR'
  format = undefined

  amount() {
    return this.#cents
  }
}

test.group('Values that would not arrive as they are', (group) => {
  group.each.timeout(60_000)

  test('each warns once, with its path', async ({ assert }) => {
    const app = await useApp('sync')
    const Any = defineJob(noop)
    const emptied = {
      file: new File(['a'], 'a.txt'),
      blob: new Blob(['a']),
      form: new FormData(),
      error: Object.assign(new TypeError('a'), { code: 1 }),
      pattern: /a/,
      query: new URLSearchParams('a=1'),
      headers: new Headers({ a: '1' }),
      response: new Response('a'),
      weak: new WeakMap(),
      boxed: Object(1),
      stream: new ReadableStream(),
      iterator: new Set([1]).values(),
      shared: new SharedArrayBuffer(1),
      money: new Money(),
      inheriting: Object.create({ a: 1 }),
    }
    for (const [key, value] of Object.entries(emptied)) {
      await Any.dispatchMany([{ [key]: [value, value] }, { [key]: [1, value] }])
    }

    assert.deepEqual(
      warnings(app).map((line) => /the value at (\S+) .*without its contents/.exec(line)?.[1]),
      Object.keys(emptied).map((key) => `${key}[0]`)
    )
  })

  test('data that arrives whole says nothing', async ({ assert }) => {
    const app = await useApp('sync')
    class Point {
      x = 1
    }
    const url = new URL('https://example.test')
    const rich = [new Date(), DateTime.now(), new Map([[1, new Set()]]), Buffer.of(1), url]
    await defineJob(noop).dispatch([new Point(), Object.create(null), {}, ...rich])
    assert.isEmpty(warnings(app))
  })

  test('outputs and carried values warn too', async ({ assert }) => {
    const app = await useApp('sync', { queue: { carry: { rule: { capture: () => /a/ } } } })
    class Parse extends ChainJob('doubtful.parse')<{ entry: true; input: null; output: object }> {
      async execute() {
        return { problem: new Error('a') }
      }
    }
    await Parse.start(null)
    assert.match(warnings(app)[0], /"carry", the value at rule \(RegExp\).*source and flags/)
    assert.match(warnings(app)[1], /output of "doubtful.parse", the value at problem \(Error\)/)
  })

  test('a value that is the whole payload has no path', async ({ assert }) => {
    const app = await useApp('sync')
    await defineJob(noop).dispatch(new User())
    await defineJob(noop).dispatch(/a/)
    assert.match(warnings(app)[0], /^In the payload of "\w+", the value is a model \(User\)/)
    assert.match(warnings(app)[1], /, the value \(RegExp\) arrives without/)
  })

  test('a model warns outside production, and an emptied value there too', async ({ assert }) => {
    const app = await useApp('sync')
    const Any = defineJob(noop)
    await Any.dispatch({ order: { user: new User() } })
    Object.defineProperty(app.app, 'inProduction', { value: true })
    await Any.dispatch({ buyer: new User(), rule: /a/ })

    assert.lengthOf(warnings(app), 2)
    assert.match(warnings(app)[0], /order\.user is a model \(User\).*Pass its id/)
    assert.include(warnings(app)[1], 'rule (RegExp)')
  })
})

test.group('As people type it', (group) => {
  group.each.timeout(60_000)

  test('a duration may be a compound, ISO 8601 or from Luxon, but has no months', ({ assert }) => {
    const spellings = ['1h30m', '1h 30m', '1 hour and 30 minutes', '1 hour, 29 min, 60s']
    const iso = ['PT1H30M', 'pt90m', 'PT1,5H', 'P0Y0M0DT1H30M0S']
    for (const value of [...spellings, ...iso, Duration.fromObject({ hours: 1, minutes: 30 })]) {
      assert.equal(parseDuration(value, 'x'), 5_400_000, String(value))
    }
    assert.equal(parseDuration('P1W1D', 'x'), parseDuration('1w1d', 'x'))

    const months = ['P1M', '1y2m', '1m2d', '1mo', Duration.fromObject({ months: 1 })]
    const others = ['P', 'PT', 'P1DT', '1h1h', '1h-5m', '1 30', Duration.invalid('a')]
    for (const value of [...months, ...others, DateTime.now(), Duration.fromMillis(-1)]) {
      throws(() => parseDuration(value, 'x'), { code: 'E_INVALID_DURATION_EXPRESSION' })
    }
  })

  test('a Luxon Duration is taken wherever a duration is', async ({ assert }) => {
    const hour = Duration.fromObject({ hours: 1 })
    const queue = { worker: { idleDelay: hour }, chains: { keepCompleted: hour } }
    const { runtime } = await useApp('sync', { queue })
    using fake = QueueManager.fake()
    const retry = { backoff: fixedBackoff(hour) }
    const untyped = hour as never
    const Timed = defineJob(noop, { timeout: untyped, removeOnFail: { age: untyped }, retry })
    await Timed.dispatch(1).in(hour).dedup({ id: 'a', ttl: hour })
    await Timed.dispatch(2).in(hour.negate())
    await Timed.schedule(3).every(hour)

    fake.assertPushed(Timed, { payload: 1, delay: hour })
    fake.assertPushed(Timed, { payload: 2, delay: (delay) => delay === undefined })
    fake.assertScheduled(Timed, { every: hour })
    const { timeoutMs, keepFailed, backoff } = runtime.options.resolve(Timed, 'default')
    const { worker, chains } = runtime.settings
    const read = [timeoutMs, keepFailed?.ageMs, worker.idleDelayMs, chains.keepCompletedMs]
    assert.deepEqual([...read, backoff.calculateDelay(1)], new Array(5).fill(3_600_000))
  })

  test('a dedup id may be a number, which is the same id as its text', async ({ assert }) => {
    await useApp('sync')
    const Once = defineJob(noop)
    const outcomes = []
    for (const id of [0, '0', 0n, 7]) {
      const { deduped } = await Once.dispatch(1).in('1h').dedup({ id })
      outcomes.push(deduped)
    }
    assert.deepEqual(outcomes, ['added', 'skipped', 'skipped', 'added'])
    for (const id of [Number.NaN, 2 ** 53]) throws(() => Once.dispatch(1).dedup({ id }), /dedup id/)
  })

  test('a retention of zero keeps its jobs, and says so once', async ({ assert }) => {
    const queue = { defaultJobOptions: { removeOnFail: { age: '0s' } } }
    const app = await useApp('sync', { queue })
    const Kept = defineJob(noop, { removeOnComplete: { count: 0 } })
    await defineJob(noop, { removeOnComplete: { count: 1 } }).dispatch(1)
    const { jobIds } = await Kept.dispatchMany([1, 2])

    assert.propertyVal(await app.store.getJob(jobIds[0]), 'state', 'completed')
    assert.lengthOf(warnings(app), 2)
    assert.match(warnings(app)[0], /^defaultJobOptions\.removeOnFail has a zero for "age"/)
    assert.match(warnings(app)[1], /removeOnComplete has a zero for "count".*set it to true/)
  })
})

test.group('An adapter given as a function', (group) => {
  group.each.timeout(60_000)

  test('is replaced by the fake, and closed with the app', async ({ assert }) => {
    const app = await useApp('sync')
    const adapter = new FakeAdapter()
    let closed = 0
    adapter.destroy = async () => void closed++
    const Elsewhere = defineJob(noop, { adapter: () => adapter })
    const dispatchBoth = async () => {
      await Elsewhere.dispatch(1)
      await defineJob(noop)
        .dispatch(2)
        .with(() => adapter)
    }

    const fake = QueueManager.fake()
    await dispatchBoth()
    fake.assertPushedCount(2)
    adapter.assertNothingPushed()

    QueueManager.restore()
    await dispatchBoth()
    adapter.assertPushedCount(2)
    await app.close()
    assert.equal(closed, 1)
  })
})
