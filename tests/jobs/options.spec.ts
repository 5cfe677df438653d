import { test } from '@japa/runner'
import { rejects, throws } from 'node:assert'

import { useApp } from '../support/app/main.ts'
import { defineJob } from '../support/app/define_job.ts'
import { parseDuration } from '../../src/support/duration.ts'
import { customBackoff, exponentialBackoff, fixedBackoff, Job, linearBackoff } from '../../index.ts'

const noop = () => {}

test.group('Options', () => {
  test('a job with none gets the defaults', async ({ assert }) => {
    const { runtime } = await useApp('sync')
    const options = runtime.options.resolve(defineJob(noop), 'default')
    assert.containSubset(options, {
      priority: 5,
      maxRetries: 3,
      timeoutMs: null,
      failOnTimeout: true,
      keepCompleted: null,
      keepFailed: { ageMs: 30 * 86_400_000 },
    })
    assert.equal(options.backoff.getConfig().strategy, 'exponential')
  })

  test('each resolves dispatch, then job, then queue, then config', async ({ assert }) => {
    const layer = (n: number) => ({ priority: n, timeout: n, removeOnComplete: { age: n } })
    const app = await useApp('sync', {
      queue: {
        retry: { maxRetries: 1 },
        defaultJobOptions: { ...layer(1), queue: 'main' },
        queues: { mail: { retry: { maxRetries: 2 }, defaultJobOptions: layer(2) } },
      },
    })
    const Bare = defineJob(noop)
    const Own = defineJob(noop, { ...layer(3), maxRetries: 3 })
    for (const [job, queue, n] of [
      [Bare, 'main', 1],
      [Bare, 'mail', 2],
      [Own, 'mail', 3],
    ] as const) {
      const expected = { priority: n, timeoutMs: n, maxRetries: n, keepCompleted: { ageMs: n } }
      assert.containSubset(app.runtime.options.resolve(job, queue), expected)
    }

    const { jobId } = await Own.dispatch({}).priority(4).in('1h')
    assert.containSubset(await app.store.getJob(jobId), { priority: 4, queue: 'main' })
  })

  test('static jobName names a job', async ({ assert }) => {
    const app = await useApp('sync')
    class Renamed extends Job {
      static readonly jobName = 'stable.name'
      async execute() {}
    }
    const { jobId } = await Renamed.dispatch({}).in('1h')
    assert.propertyVal(await app.store.getJob(jobId), 'name', 'stable.name')
  })

  test('each backoff gives its delays, in each spelling', async ({ assert }) => {
    const { runtime } = await useApp('sync')
    const cases = [
      [exponentialBackoff({ jitter: false }), [1000, 2000, 4000]],
      [
        () => exponentialBackoff({ baseDelay: '1m', maxDelay: '3m', jitter: false }),
        [6e4, 12e4, 18e4],
      ],
      [exponentialBackoff({ baseDelay: '10m', jitter: false }), [6e5, 6e5, 6e5]],
      [linearBackoff(), [5000, 10_000, 15_000]],
      [fixedBackoff(), [10_000, 10_000, 10_000]],
      [fixedBackoff({ baseDelay: '2 seconds', jitter: false }), [2000, 2000, 2000]],
      [customBackoff({ strategy: 'exponential', baseDelay: 100, multiplier: 3 }), [100, 300, 900]],
    ] as const
    for (const [backoff, delays] of cases) {
      const resolved = runtime.options.resolve(defineJob(noop, { retry: { backoff } }), 'default')
      assert.deepEqual(
        [1, 2, 3].map((n) => resolved.backoff.calculateDelay(n)),
        [...delays]
      )
    }
  })

  test('durations are read as people type them, or refused', ({ assert }) => {
    const read = { '5 minutes': 3e5, '1.5h': 54e5, ' 2000 ': 2000, '0s': 0, '1H': 36e5, '.5s': 500 }
    for (const [text, ms] of Object.entries(read)) assert.equal(parseDuration(text, 'x'), ms)

    for (const value of [
      '',
      '1M',
      '1 month',
      '1h30',
      '1,5h',
      '-1s',
      '1e3',
      Number.NaN,
      Infinity,
      null,
    ]) {
      throws(() => parseDuration(value, 'delay'), {
        code: 'E_INVALID_DURATION_EXPRESSION',
        message: /^Invalid delay: /,
      })
    }
  })

  test('a bad dispatch option is refused by name', async () => {
    await useApp('sync')
    const job = () => defineJob(noop).dispatch({})
    const refusals: [() => unknown, RegExp][] = [
      [() => job().priority(0), /priority: 0/],
      [() => job().priority(1.5), /priority: 1.5/],
      [() => job().toQueue(''), /queue: ''/],
      [() => job().toQueue('a,b'), /no comma/],
      [() => job().toQueue('a\0'), /no control characters/],
      [() => job().group('x'.repeat(256)), /group/],
      [() => job().in('soon'), /delay: 'soon'/],
      [() => job().at(new Date('nope')), /Invalid Date/],
      [() => job().at('2030-01-01' as never), /Date or Luxon DateTime/],
      [() => job().dedup({ id: '' }), /dedup id/],
      [() => job().dedup({ id: 'a', extend: true }), /dedup ttl/],
      [() => job().dedup({ id: 'a', ttl: 0 }), /dedup ttl/],
      [() => job().useTransaction({} as never), /Lucid transaction/],
    ]
    for (const [attempt, message] of refusals) throws(attempt, { code: /^E_INVALID_/, message })

    await rejects(job().with('nope').run(), /"nope" is not registered/)
    await rejects(defineJob(noop, { maxRetries: -1 }).dispatch({}).run(), /options\.maxRetries: -1/)
  })

  test('numbers that came from .env as text are read as numbers', async ({ assert }) => {
    const worker = { concurrency: '10', idleDelay: '500', gracefulShutdown: 'false' }
    const { runtime } = await useApp('sync', { queue: { worker } })
    const expected = { concurrency: 10, idleDelayMs: 500, shutdownTimeoutMs: 0 }
    assert.containSubset(runtime.settings.worker, expected)
  })

  test('a group of settings that is null counts as left out', async ({ assert }) => {
    const groups = ['worker', 'retry', 'defaultJobOptions', 'payload', 'chains']
    const queue = Object.fromEntries(groups.map((group) => [group, null]))
    const { runtime } = await useApp('sync', { queue })
    assert.equal(runtime.settings.worker.concurrency, 1)
    assert.equal(runtime.options.resolve(undefined, 'default').maxRetries, 3)
  })

  test('a bad config stops the app at start-up: {setting}')
    .with([
      { setting: 'worker.concurrency', queue: { worker: { concurrency: 0 } } },
      { setting: 'worker.idleDelay', queue: { worker: { idleDelay: 'fast' } } },
      { setting: 'worker.timeout', queue: { worker: { timeout: '1 month' } } },
      { setting: '"default" adapter', queue: { default: 'nope' } },
      { setting: 'queues.a.adapter', queue: { queues: { a: { adapter: 'nope' } } } },
      { setting: 'Invalid retry: 3', queue: { retry: 3 } },
      { setting: "Invalid payload: '1mb'", queue: { payload: '1mb' } },
      { setting: "Invalid queues: [ 'mail' ]", queue: { queues: ['mail'] } },
      { setting: "Invalid queues.mail: 'redis'", queue: { queues: { mail: 'redis' } } },
      { setting: 'retry.backoff', queue: { retry: { backoff: 1000 } } },
      { setting: 'removeOnFail.age', queue: { defaultJobOptions: { removeOnFail: { age: 'x' } } } },
    ])
    .run(async (_, { setting, queue }) => {
      await rejects(useApp('sync', { queue }), (error: Error) => error.message.includes(setting))
    })
})
