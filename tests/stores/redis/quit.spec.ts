import { test } from '@japa/runner'

import { cleanUp } from './support.ts'
import { waitFor } from '../../support/wait.ts'
import { eachDriver, useApp } from '../../support/app/main.ts'
import { sharedServerUrl, TcpProxy } from '../../support/servers/main.ts'

async function behindProxy() {
  const url = new URL(await sharedServerUrl('redis'))
  const proxy = await TcpProxy.start({ host: url.hostname, port: Number(url.port) })
  cleanUp(() => proxy.close())
  const app = await useApp('redis')
  return { app, proxy, spec: { redis: { ...app.spec.redis!, host: proxy.host, port: proxy.port } } }
}

eachDriver('quitting', ['redis'], () => {
  test('a worker exits with 0 if Redis goes away during QUIT', async ({ assert }) => {
    const { app, proxy, spec } = await behindProxy()
    const worker = await app.spawnWorker([], { spec })
    const [code] = await Promise.all([worker.stop(), proxy.cutBeforeReply(/quit/i)])
    assert.equal(code, 0, worker.output)
    assert.include(worker.output, 'Redis did not answer QUIT')
  })

  test('a web server exits with 0 if Redis never answers QUIT', async ({ assert }) => {
    const { app, proxy, spec } = await behindProxy()
    const { child } = await app.serve({ spec })
    const redis = await app.app.container.make('redis')
    await waitFor(() => redis.exists('{queue}:meta'), 'the server to check its store')
    proxy.blackHole()
    assert.equal(await child.stop(), 0, child.output)
    assert.include(child.output, 'Redis did not answer QUIT')
  })
})
