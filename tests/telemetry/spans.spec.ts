import { test } from '@japa/runner'
import * as boringQueue from '@boringnode/queue'
import { SpanKind, SpanStatusCode } from '@opentelemetry/api'
import { QueueInstrumentation as BaseInstrumentation } from '@boringnode/queue/otel'

import * as ourQueue from '../../index.ts'
import { waitFor } from '../support/wait.ts'
import First from '../fixtures/context/jobs/first.ts'
import { defineJob } from '../support/app/define_job.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import { idOf, parentIdOf, traceOf, useSdk } from './sdk.ts'
import { ALL_DRIVERS, eachDriver, useApp } from '../support/app/main.ts'

const { fixedBackoff, rescheduleJob, tracingChannels } = ourQueue
const ONE_RETRY = { retry: { maxRetries: 1, backoff: fixedBackoff('1ms') } }

function boom(): never {
  throw new Error('boom')
}

eachDriver('spans', ALL_DRIVERS, (driver) => {
  test('a job has its own trace, linked to its dispatch', async ({ assert }) => {
    const { spans, inSpan } = useSdk()
    const app = await useApp(driver)
    const Mail = defineJob(() => inSpan('query'), { name: 'Mail' })
    const { jobId } = await inSpan('request', () =>
      Mail.dispatch({}).toQueue('mail').priority(2).group('june')
    )
    await app.workOff({ queues: ['mail'] })

    const [[request], [publish], [job], [query]] = ['request', 'publish', 'process', 'query'].map(
      spans
    )
    const shared = {
      'messaging.system': 'boringqueue',
      'messaging.destination.name': 'mail',
      'messaging.message.id': jobId,
      'messaging.job.name': 'Mail',
      'messaging.job.group_id': 'june',
      'messaging.job.priority': 2,
    }
    assert.deepEqual([publish.name, publish.kind], ['publish mail', SpanKind.PRODUCER])
    assert.deepEqual(publish.attributes, {
      ...shared,
      'messaging.operation.name': 'publish',
      'messaging.operation.type': 'send',
    })
    const { 'messaging.job.queue_time_ms': queueTime, ...attributes } = job.attributes
    assert.deepEqual([job.name, job.kind], ['process mail', SpanKind.CONSUMER])
    assert.isNumber(queueTime)
    assert.deepEqual(attributes, {
      ...shared,
      'entry_point.type': 'job',
      'messaging.operation.name': 'process',
      'messaging.operation.type': 'process',
      'messaging.message.retry.count': 0,
      'messaging.job.status': 'completed',
    })
    assert.deepEqual([publish, job, query].map(parentIdOf), [idOf(request), undefined, idOf(job)])
    assert.notEqual(traceOf(job), traceOf(request))
    assert.equal(job.links[0].context.spanId, idOf(publish))
    assert.lengthOf(spans(), 4)
  })
})

eachDriver('spans in detail', ['sync', 'sqlite'], (driver) => {
  test('in parent mode a batch shares the trace of its dispatch', async ({ assert }) => {
    const { spans } = useSdk({ executionSpanLinkMode: 'parent', messagingSystem: 'shop' })
    const app = await useApp(driver)
    await defineJob(() => {}).dispatchMany([1, 2, 3])
    await app.workOff()

    const [publish] = spans('publish')
    assert.containSubset(publish.attributes, {
      'messaging.system': 'shop',
      'messaging.batch.message_count': 3,
    })
    assert.deepEqual(spans('process').map(parentIdOf), Array(3).fill(idOf(publish)))
  })

  test('each step of a chain links to the step before', async ({ assert }) => {
    const { spans } = useSdk()
    const app = await useApp(driver, { jobs: ['context/jobs/*.ts'] })
    await First.start({})
    await app.workOff()

    const [steps, publishes] = [spans('process'), spans('publish')]
    assert.deepEqual(
      steps.map(({ attributes, links }) => [
        attributes['queue.chain.step'],
        links[0].context.spanId,
      ]),
      publishes.map((publish, step) => [step, idOf(publish)])
    )
    assert.deepEqual(publishes.map(parentIdOf), [undefined, idOf(steps[0]), idOf(steps[1])])
  })

  test('each attempt says how it ended', async ({ assert }) => {
    const { spans } = useSdk()
    const app = await useApp(driver)
    await defineJob(boom, ONE_RETRY).dispatch({})
    await app.workOff()
    await defineJob(() => rescheduleJob({ afterMs: '1h' })).dispatch({})
    await app.workOff()

    assert.deepEqual(
      spans('process').map(({ attributes, status, events }) => [
        attributes['messaging.job.status'],
        status.code,
        events.map(({ name }) => name),
      ]),
      [
        ['retrying', SpanStatusCode.OK, ['exception', 'messaging.retry']],
        ['failed', SpanStatusCode.ERROR, ['exception']],
        ['rescheduled', SpanStatusCode.OK, []],
      ]
    )
  })

  test("an exception has the error's causes, and none of its other properties", async ({
    assert,
  }) => {
    const { spans } = useSdk()
    const app = await useApp(driver)
    const cause = new AggregateError([new Error('refused')])
    const thrown = { message: 'no answer', cause, headers: 'a-secret-token' }
    await defineJob(() => Promise.reject(thrown), { maxRetries: 0 }).dispatch({})
    await app.workOff()

    const [{ events, status }] = spans('process')
    assert.equal(status.message, 'no answer')
    assert.match(String(events[0].attributes!['exception.stacktrace']), /Caused by[^]*refused/)
    assert.notInclude(JSON.stringify(events), 'a-secret-token')
  })

  test('a job sent after a commit keeps the trace of its dispatch', async ({ assert }) => {
    const { spans, inSpan } = useSdk({ executionSpanLinkMode: 'parent' })
    const app = await useApp(driver, { lucid: true })
    const trx = await app.db.transaction()
    await inSpan('request', () =>
      defineJob(() => {})
        .dispatch({})
        .useTransaction(trx)
    )
    await trx.commit()
    await app.workOff()

    assert.equal(traceOf(spans('process')[0]), traceOf(spans('request')[0]))
  })
})

eachDriver('registering the instrumentation', ['sqlite'], (driver) => {
  test('two attempts of one job that overlap each end their own span', async ({ assert }) => {
    const { spans } = useSdk()
    const app = await useApp(driver)
    const retried = Promise.withResolvers<void>()
    await reconfigure(app, { onFailure: () => retried.promise })
    await defineJob(
      ({ context }) => (context.attempt === 1 ? boom() : retried.resolve()),
      ONE_RETRY
    ).dispatch({})
    await app.work({ concurrency: 2 })
    await waitFor(() => spans('process').length === 2, 'both spans')

    assert.sameDeepMembers(
      spans('process').map(({ attributes }) => [
        attributes['messaging.message.retry.count'],
        attributes['messaging.job.status'],
      ]),
      [
        [0, 'retrying'],
        [1, 'completed'],
      ]
    )
  })

  test("manuallyRegister takes either package's module, and doubles nothing", async ({
    assert,
  }) => {
    const { spans, instrumentation } = useSdk()
    instrumentation.manuallyRegister(ourQueue)
    instrumentation.manuallyRegister(boringQueue)
    const app = await useApp(driver)
    await defineJob(() => {}).dispatch({})
    await app.workOff()

    assert.deepEqual(
      spans().map(({ name }) => name),
      ['publish default', 'process default']
    )
  })

  test("it can be switched on and off while the app runs, beside the config's wrapper", async ({
    assert,
  }) => {
    const app = await useApp(driver)
    let wrapped = 0
    await reconfigure(app, { executionWrapper: (run) => (wrapped++, run()) })
    const { spans, instrumentation } = useSdk()
    const runOne = async () => {
      await defineJob(() => {}).dispatch({})
      await app.workOff()
      return spans().length
    }

    assert.equal(await runOne(), 2)
    instrumentation.disable()
    assert.isFalse(tracingChannels.executeChannel.hasSubscribers)
    assert.equal(await runOne(), 2)
    instrumentation.enable()
    assert.equal(await runOne(), 4)
    assert.equal(wrapped, 3)
  })

  test("@boringnode/queue's own instrumentation works with {title}")
    .with([
      { title: 'its module', module: boringQueue },
      { title: 'this module', module: ourQueue },
    ])
    .run(async ({ assert, cleanup }, { module }) => {
      const { spans, instrumentation } = useSdk()
      instrumentation.disable()
      const base = new BaseInstrumentation()
      base.manuallyRegister(module)
      cleanup(() => base.disable())
      const app = await useApp(driver)
      await defineJob(boom, { maxRetries: 0 }).dispatch({})
      await app.workOff()

      const [publish, job] = spans()
      assert.equal(job.links[0].context.spanId, idOf(publish))
      assert.deepEqual(job.status, { code: SpanStatusCode.ERROR, message: 'boom' })
    })
})
