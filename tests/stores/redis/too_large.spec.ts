import { test } from '@japa/runner'

import * as b from '../conformance/builders.ts'
import { waitFor } from '../../support/wait.ts'
import { register } from '../../chains/support.ts'
import { Measure, Produce } from '../../fixtures/large/steps.ts'
import { requires, sharedServerUrl, startServer, TcpProxy } from '../../support/servers/main.ts'
import { eachDriver, openGate, readLedger, useApp, type Driver } from '../../support/app/main.ts'
import { cleanUp, failureOf, openStore, ownServer, proxiedStore, redisGroup } from './support.ts'

const MB = 1024 * 1024
const REFUSED = 'E_UNSUPPORTED_FEATURE'

async function appOn(driver: Driver, url: string) {
  const app = await useApp(driver, { url })
  for (const step of [Produce, Measure]) register(step)
  return app
}

async function serverWith(kind: 'redis' | 'mysql', ...args: string[]): Promise<string> {
  const server = await startServer(kind, { args })
  cleanUp(() => server.destroy())
  return server.url
}

async function proxyTo(kind: 'redis' | 'postgres') {
  const url = new URL(await sharedServerUrl(kind))
  const proxy = await TcpProxy.start({ host: url.hostname, port: Number(url.port) })
  cleanUp(() => proxy.close())
  url.port = String(proxy.port)
  return { proxy, url: url.href }
}

async function proxyWithLimit(reply = ''): Promise<string> {
  const { proxy, url } = await proxyTo('redis')
  proxy.limitRequests(1.5 * MB, (client) => client.end(reply))
  return url
}

const LIMITS = {
  redis: {
    'proto-max-bulk-len': () => serverWith('redis', '--proto-max-bulk-len', '1mb'),
    'client-query-buffer-limit': () => serverWith('redis', '--client-query-buffer-limit', '1mb'),
    'a proxy that closes the connection': () => proxyWithLimit(),
    'a host that answers': () => proxyWithLimit('-ERR max request size exceeded\r\n'),
  },
  mysql: { max_allowed_packet: () => serverWith('mysql', '--max-allowed-packet=512K') },
}

eachDriver('too large', ['redis', 'mysql'], (driver, group) => {
  requires(group, `dedicated:${driver}`)

  for (const [limit, start] of Object.entries(LIMITS[driver])) {
    test(`what is over ${limit} fails alone, with the reason`, async ({ assert }) => {
      const app = await appOn(driver, await start())
      const bytes = driver === 'redis' ? 2 * MB : 0.5 * MB
      const reason = /proto-max-bulk-len|max_allowed_packet/
      const closes: unknown[] = []
      if (driver === 'redis') {
        const redis = await app.app.container.make('redis')
        redis.connection().on('close', (event) => void closes.push(event))
      }

      const refusal = await failureOf(Promise.resolve(Measure.start('x'.repeat(bytes + 1000))))
      assert.equal(refusal.code, REFUSED, refusal.message)
      assert.match(refusal.message, reason)

      // Together these are over the limit too.
      const fitting = await Produce.startMany(b.times(12, () => ({ bytes: 200_000 })))
      const large = await Produce.startMany([{ bytes }, { bytes, passesOn: true }])
      await app.work({ concurrency: 14 })
      await app.waitForEvents('started', 14)
      openGate('end')

      for (const chain of fitting) assert.lengthOf((await chain.result()) as string, 100_000)
      for (const { id } of large) {
        const { errors } = await app.waitForState(id, 'failed')
        assert.lengthOf(errors, 1)
        assert.equal(errors[0].code, REFUSED)
        assert.match(errors[0].message, reason)
      }
      assert.lengthOf(readLedger('started'), 14)
      assert.isEmpty(closes)
    })
  }
})

eachDriver('a large result in an outage', ['redis', 'postgres'], (driver) => {
  test('holds up no other job, and is stored in the end', async ({ assert }) => {
    const { proxy, url } = await proxyTo(driver)
    const app = await appOn(driver, url)
    const large = await Produce.start({ bytes: 2 * MB })
    await app.work({ concurrency: 1 })
    await app.waitForEvents('started')

    // Every connection drops at each try, as when the result brings the server down.
    let drops = 0
    proxy.limitRequests(MB, () => void (drops++, proxy.cut()))
    const other = await Measure.start('abc')
    openGate('end')
    await waitFor(() => drops > 15, 'more tries than a refused result gets', 60_000)
    const otherIsDone = async () => {
      const chain = await app.store.getChain(other.id).catch(() => null)
      return chain?.state === 'completed'
    }
    await waitFor(otherIsDone, 'the other job')
    await proxy.restore()

    assert.lengthOf((await large.result()) as string, MB)
    assert.lengthOf(readLedger('started'), 1)
  })
})

redisGroup('large requests', 'dedicated:redis', () => {
  test('a batch is split to fit the lowest limit', async ({ assert }) => {
    const limits = ['--proto-max-bulk-len', '1mb', '--client-query-buffer-limit', '1mb']
    const { config } = await ownServer(...limits)
    const { q } = await openStore(config)
    await q.addMany(900, { payload: '€'.repeat(1000) })
    await q.addMany(3, { payload: 'x'.repeat(900_000) })
    assert.deepEqual(await q.counts(), { pending: 903 })
  })

  test('one whose reply is lost is stored once', async ({ assert }) => {
    const { q, proxy } = await proxiedStore()
    await q.add({ payload: 'x'.repeat(MB) })
    const lost = proxy.cutBeforeReply('xxxx')
    await Promise.all([lost, q.add({ payload: 'x'.repeat(MB) })])
    assert.deepEqual(await q.counts(), { pending: 2 })
  })
})
