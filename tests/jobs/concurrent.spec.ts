import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { idOf, useSdk } from '../telemetry/sdk.ts'
import { defineJob } from '../support/app/define_job.ts'
import { tenants } from '../fixtures/context/tenants.ts'
import { eachDriver, fixture, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

eachDriver('concurrent dispatches', WORKER_DRIVERS, (driver) => {
  test('each keeps its id, carried values, event and trace, and wakes its worker', async ({
    assert,
  }) => {
    const { spans, inSpan } = useSdk()
    const queue = { worker: { idleDelay: '1h', pollInterval: '1h' } }
    const app = await useApp(driver, { extension: fixture('context/config.ts'), queue })
    const emitter = await app.app.container.make('emitter')
    const [heard, ran]: unknown[][][] = [[], []]
    emitter.on('queue:job:dispatched', ({ jobId, payload }) => {
      heard.push([jobId, payload, tenants.getStore()])
    })
    const Looks = defineJob(({ context, payload }) =>
      ran.push([context.jobId, payload, tenants.getStore()])
    )
    for (const n of [0, 1, 2]) await app.work({ queues: [`queue${n}`], concurrency: 5 })

    const dispatch = async (tenant: string, n: number) => {
      const { jobId } = await tenants.run(tenant, () =>
        inSpan('request', () =>
          Looks.dispatch(tenant)
            .toQueue(`queue${n % 3}`)
            .priority(1 + (n % 2))
        )
      )
      return [jobId, tenant, tenant]
    }
    const sent = await Promise.all(Array.from({ length: 200 }, (_, n) => dispatch(`t${n}`, n)))
    await waitFor(() => spans('process').length === 200, 'every job')
    await app.runtime.events.idle()

    assert.sameDeepMembers(ran, sent)
    assert.sameDeepMembers(heard, sent)
    const published = new Map(spans('publish').map((span) => [idOf(span), span.attributes]))
    for (const { links, attributes } of spans('process')) {
      const id = 'messaging.message.id'
      assert.equal(published.get(links[0].context.spanId)![id], attributes[id])
    }
  })
})
