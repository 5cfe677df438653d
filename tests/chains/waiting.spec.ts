import { test } from '@japa/runner'
import { createHook } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { getEventListeners } from 'node:events'

import { waitFor } from '../support/wait.ts'
import { Echo } from '../fixtures/chains/steps.ts'
import { rejection, useChainApp } from './support.ts'
import { Client } from '../stores/conformance/client.ts'
import { completeChain, times } from '../stores/conformance/builders.ts'
import { ANY_CHAIN, type Signal } from '../../src/stores/contract/main.ts'
import { sharedServerUrl, TcpProxy } from '../support/servers/main.ts'
import { eachDriver, WORKER_DRIVERS, type TestApp } from '../support/app/main.ts'

const NEVER_POLLS = { worker: { idleDelay: '1h', pollInterval: '1h' } }

/** Counts what the store is asked, and passes each call on. */
function observe({ store }: TestApp, { deaf = false } = {}) {
  const seen = { subscriptions: 0, listening: 0, reads: 0 }
  const { subscribe, getChain } = {
    subscribe: store.subscribe.bind(store),
    getChain: store.getChain.bind(store),
  }
  store.getChain = (id) => getChain(id).finally(() => seen.reads++)
  store.subscribe = async (listener) => {
    seen.subscriptions++
    const unsubscribe = await subscribe(deaf ? () => {} : listener)
    seen.listening++
    return () => {
      seen.listening--
      unsubscribe()
    }
  }
  return seen
}

eachDriver('waiting for a result', ['postgres', 'redis'], (driver) => {
  test('a notification from another process wakes it', async ({ assert }) => {
    const app = await useChainApp(driver, { queue: NEVER_POLLS })
    const seen = observe(app)
    const chain = await Echo.start('a')
    const result = chain.result()
    await waitFor(() => seen.reads === 2, 'the reads before and after subscribing')

    await app.ace(['queue:work', '--stop-when-empty'])
    assert.equal(await result, 'a')
  })
})

eachDriver('waiting for a result', ['postgres'], (driver) => {
  test('a message for more chains than it can list wakes it, and no worker', async ({ assert }) => {
    const app = await useChainApp(driver, { queue: NEVER_POLLS })
    const heard: Signal[] = []
    await app.store.subscribe((signal) => heard.push(signal))
    const seen = observe(app)
    const chains = await Echo.startMany(times(300, () => 'a'))
    const result = chains.at(-1)!.result()
    await waitFor(() => seen.reads === 2, 'the reads before and after subscribing')

    const client = new Client(app.store)
    await client.settle(await client.claim({ limit: 300 }), completeChain('"done"'))
    assert.equal(await result, 'done')
    assert.deepInclude(heard, { type: 'chain', key: ANY_CHAIN })
    assert.notDeepInclude(heard, { type: 'missed' })
  })
})

eachDriver('waiting for a result', WORKER_DRIVERS, (driver) => {
  test('polling finds it when every signal is lost', async ({ assert }) => {
    const app = await useChainApp(driver, { queue: { worker: { idleDelay: 20 } } })
    const seen = observe(app, { deaf: true })
    const chain = await Echo.start('a')
    const result = chain.result()
    await waitFor(() => seen.reads > 2, 'a poll')

    await app.workOff()
    assert.equal(await result, 'a')
  })

  test('many waiters share one subscription, and leave nothing behind', async ({ assert }) => {
    const app = await useChainApp(driver)
    const seen = observe(app)
    const chains = await Echo.startMany(Array.from({ length: 50 }, (_, index) => String(index)))
    const { signal } = new AbortController()
    const waits = chains.flatMap((chain) => [
      chain.result({ signal }),
      chain.result({ timeout: '1h' }),
    ])
    await waitFor(() => seen.listening === 1, 'the subscription')
    assert.equal(seen.subscriptions, 1)

    await app.workOff()
    assert.deepEqual(
      await Promise.all(waits),
      chains.flatMap((_, index) => [`${index}`, `${index}`])
    )
    await waitFor(() => seen.listening === 0, 'the subscription to end')
    assert.isEmpty(getEventListeners(signal, 'abort'))
  })
})

eachDriver('waiting for a result', ['sqlite'], (driver) => {
  test('with no notifier it polls at pollInterval, not idleDelay', async ({ assert }) => {
    const app = await useChainApp(driver, { queue: { worker: { idleDelay: '1h' } } })
    const chain = await Echo.start('a')
    const result = chain.result()

    await app.ace(['queue:work', '--stop-when-empty'])
    assert.equal(await result, 'a')
  })

  test('a stream of new waiters on one chain does not starve the first', async ({ assert }) => {
    const app = await useChainApp(driver)
    const chain = await Echo.start('a')
    await app.workOff()

    const { store } = app
    const getChain = store.getChain.bind(store)
    const joined: Promise<string>[] = []
    let answered = false
    store.getChain = async (id) => {
      await nextTurn()
      if (!answered && joined.length < 100) joined.push(chain.result())
      return getChain(id)
    }

    assert.equal(await chain.result(), 'a')
    answered = true
    assert.isBelow(joined.length, 100)
    await Promise.all(joined)
  })

  test('the wait ends when the app shuts down', async ({ assert }) => {
    const app = await useChainApp(driver)
    const chain = await Echo.start('a')
    const seen = observe(app)
    const waiting = rejection(chain.result())
    await waitFor(() => seen.reads > 2, 'a poll')

    await app.app.terminate()
    assert.match(await waiting.then(String), /Cannot wait for the chain .* shut its queue down/)
  })

  test('no timer outlives the waits', async ({ assert, cleanup }) => {
    const app = await useChainApp(driver, { queue: NEVER_POLLS })
    const seen = observe(app)
    const chain = await Echo.start('a')

    const hourLong = new Set<number>()
    const hook = createHook({
      init(id, type, _, timer: any) {
        if (type === 'Timeout' && timer._idleTimeout === 3_600_000) hourLong.add(id)
      },
      destroy: (id) => void hourLong.delete(id),
    }).enable()
    cleanup(() => void hook.disable())

    const waiting = rejection(chain.result({ timeout: '1h' }))
    await waitFor(() => seen.reads === 2 && hourLong.size === 2, 'the timeout and the poll')
    await chain.cancel()

    assert.equal(await waiting.then(({ code }) => code), 'E_CHAIN_CANCELLED')
    await waitFor(() => hourLong.size === 0, 'both timers to be cleared')
  })
})

eachDriver('waiting through an outage', ['postgres', 'mysql', 'redis'], (driver) => {
  test('the wait is logged, and survives', async ({ assert, cleanup }) => {
    const url = new URL(await sharedServerUrl(driver))
    const proxy = await TcpProxy.start({ host: url.hostname, port: Number(url.port) })
    cleanup(() => proxy.close())
    url.port = String(proxy.port)
    const app = await useChainApp(driver, { url: url.href, queue: { worker: { idleDelay: 20 } } })
    const chain = await Echo.start('a')
    const result = chain.result()

    await proxy.refuse()
    await waitFor(() => app.logs.some(({ msg }) => /cannot read the chains/.test(msg)), 'the log')
    const late = await rejection(chain.result({ timeout: 1 }))
    assert.deepEqual([late.code, late.cause.code], ['E_CHAIN_TIMEOUT', 'E_STORE_UNAVAILABLE'])

    await proxy.restore()
    await waitFor(() => app.logs.some(({ msg }) => /can read the chains/.test(msg)), 'the log')
    await app.work()
    assert.equal(await result, 'a')
  })
})
