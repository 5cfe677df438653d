import { test } from '@japa/runner'
import { spawnSync } from 'node:child_process'

import { useSdk } from '../telemetry/sdk.ts'
import { eachStore } from '../support/stores.ts'
import { useManaged } from '../management/managed.ts'
import { serveDashboard, OPEN } from '../dashboard/server.ts'
import { LATER } from '../stores/conformance/builders.ts'
import { binary, requires, startServer } from '../support/servers/main.ts'
import { eachDriver, useApp, type TestApp } from '../support/app/main.ts'
import { metricsHandler } from '../../src/telemetry/prometheus.ts'
import { queueMetrics, type MetricsOptions } from '../../src/telemetry/metrics.ts'

const ODD_QUEUES = ['a"b\\c\\n', '} 1 # {', '😀 é', '$&']

async function serveMetrics(app: TestApp, handler = queueMetrics(OPEN)) {
  const { send } = await serveDashboard(app, OPEN, (_, router) => router.get('/metrics', handler))
  return (headers?: Record<string, string>) => send('/metrics', { headers })
}

function samplesOf(text: string, metric: string): { labels: string[]; value: number }[] {
  return text
    .split('\n')
    .filter((line) => line.startsWith(`${metric}{`))
    .map((line) => ({
      labels: line.match(/"(?:[^"\\]|\\.)*"/g)!.map((quoted) => JSON.parse(quoted)),
      value: Number(line.split(' ').at(-1)),
    }))
}

eachStore('the Prometheus endpoint', (name) => {
  test('has the values of the OpenTelemetry gauges, and zero for an emptied queue', async ({
    assert,
  }) => {
    const { points } = useSdk()
    const { app, client, manage } = await useManaged(name)
    const scrape = await serveMetrics(app)
    for (const queue of ODD_QUEUES) await client.addMany(3, { queue })
    await client.add({ queue: ODD_QUEUES[0], due: LATER })
    await client.claim({ queues: [ODD_QUEUES[0]], limit: 1 })
    await client.pass(20)

    const before = await points('queue.oldest_job.age')
    const { text, headers } = await scrape()
    const after = await points('queue.oldest_job.age')
    assert.equal(headers['content-type'], 'text/plain; version=0.0.4; charset=utf-8')
    const depths = await points('queue.depth')
    assert.sameDeepMembers(
      samplesOf(text, 'queue_depth'),
      depths.map(({ attributes, value }) => ({
        labels: ['queue.adapter', 'messaging.destination.name', 'queue.job.state'].map(
          (key) => attributes[key]
        ),
        value,
      }))
    )
    const ofFirst = (from: string, metric: string) =>
      samplesOf(from, metric).flatMap(({ labels, value }) =>
        labels[1] === ODD_QUEUES[0] ? value : []
      )
    assert.deepEqual(ofFirst(text, 'queue_depth'), [2, 1, 0, 1])
    const [least, most] = [before, after].map(
      (all) =>
        all.find(({ attributes }) => attributes['messaging.destination.name'] === ODD_QUEUES[0])!
          .value
    )
    const [age] = ofFirst(text, 'queue_oldest_job_age_seconds')
    assert.isTrue(least > 0 && least <= age && age <= most, `${least}, ${age}, ${most}`)

    await manage.cancelMany('all')
    await manage.deleteMany('all')
    const emptied = await scrape()
    assert.deepEqual(ofFirst(emptied.text, 'queue_depth'), [0, 0, 0, 0])
  })
})

eachStore(
  'access to the Prometheus endpoint',
  () => {
    requires(
      test('promtool accepts what it serves', async ({ assert }) => {
        const { app, client } = await useManaged()
        for (const queue of ODD_QUEUES) await client.add({ queue })
        const scrape = await serveMetrics(app)
        const { text } = await scrape()
        const check = (input: string) =>
          spawnSync(binary('promtool'), ['check', 'metrics'], { input, encoding: 'utf8' })
        assert.lengthOf(samplesOf(text, 'queue_depth'), 20)
        assert.containSubset(check(text), { status: 0, stderr: '' })
        assert.notEqual(check(text.replaceAll('\\"', '"')).status, 0)
      }),
      'promtool'
    )

    test('it is closed by default', async ({ assert }) => {
      const { app } = await useManaged()
      const scrape = await serveMetrics(app, queueMetrics())
      const { status, text } = await scrape()
      assert.equal(status, 403)
      assert.include(text, '"authorize" option of queueMetrics()')
    })

    test('in development it serves local requests alone', async ({ assert }) => {
      const { app } = await useManaged()
      const scrape = await serveMetrics(
        app,
        metricsHandler(() => true, {})
      )
      assert.containSubset(await scrape(), { status: 200 })
      assert.containSubset(await scrape({ 'x-forwarded-for': '127.0.0.1' }), { status: 403 })
    })

    test('only true from authorize lets a request in', async ({ assert }) => {
      const { app, client } = await useManaged()
      await client.add()
      const authorize: MetricsOptions['authorize'] = async ({ request }) =>
        JSON.parse(request.header('verdict')!)
      const scrape = await serveMetrics(app, queueMetrics({ authorize, adapters: ['other'] }))
      for (const verdict of ['false', '1', '"true"', 'throws']) {
        const { status, text } = await scrape({ verdict })
        assert.deepEqual([status >= 403, text.includes('queue_depth')], [true, false], verdict)
      }
      const { status, text } = await scrape({ verdict: 'true' })
      assert.deepEqual([status, text.includes('adapter="memory"')], [200, false])
    })

    test('bad options are refused', ({ assert }) => {
      for (const options of [
        { authorize: true },
        { adapters: [] },
        { adapters: [1] },
        { token: 'a' },
      ]) {
        assert.throws(() => queueMetrics(options as never), /authorize|adapters/)
      }
    })
  },
  ['memory']
)

eachDriver('the Prometheus endpoint in an outage', ['redis', 'postgres'], (driver, group) => {
  requires(group, `dedicated:${driver}`)

  test('answers 503, and no false zero', async ({ assert, cleanup }) => {
    const server = await startServer(driver, { durable: true })
    cleanup(() => server.destroy())
    const app = await useApp(driver, { url: server.url })
    const scrape = await serveMetrics(app)
    assert.containSubset(await scrape(), { status: 200 })
    await server.stop()
    const { status, text } = await scrape()
    await server.start()
    assert.deepEqual([status, text.includes('queue_depth')], [503, false])
    assert.match(app.logs.map(({ msg }) => msg).join(), /cannot read the metrics/)
  })
})
