import { test } from '@japa/runner'

import { refusal } from '../limits/support.ts'
import { eachStore } from '../support/stores.ts'
import { useManaged } from '../management/managed.ts'
import * as build from '../stores/conformance/builders.ts'
import type { ChainInfo, ChainListOptions, QueueManagement } from '../../src/types.ts'

async function allChains(manage: QueueManagement, options: ChainListOptions): Promise<ChainInfo[]> {
  const { chains, cursor } = await manage.chains(options)
  return [...chains, ...(cursor ? await allChains(manage, { ...options, cursor }) : [])]
}

eachStore('what is waiting', (name) => {
  test('chains are listed once each, by state and entry step', async ({ assert }) => {
    const { client, manage } = await useManaged(name)
    const [completed, failed, cancelled] = [
      await client.start(),
      await client.start(),
      await client.start(),
    ]
    const running = await client.start({ name: 'Import' })
    const blocked = await client.start(build.blockedBy([running]))
    await client.run(running, build.continueWith({ queue: 'next', due: build.LATER }))
    await client.run(completed, build.continueWith({ queue: 'last' }))
    await client.settle(await client.claim({ queues: ['last'] }), build.completeChain())
    await client.run(failed, build.fail())
    await client.change(cancelled, build.CANCEL)
    await client.addMany(600)

    const ids = async (options: ChainListOptions) => build.idsOf(await allChains(manage, options))
    for (const limit of [1, 50]) {
      assert.deepEqual(await ids({ limit }), [failed, blocked, running, cancelled, completed])
    }
    assert.deepEqual(await ids({ state: 'running' }), [blocked, running])
    assert.deepEqual(await ids({ state: ['completed', 'failed'] }), [failed, completed])
    assert.deepEqual(await ids({ name: 'Next' }), [])
    assert.containSubset(await allChains(manage, { name: 'Import' }), {
      length: 1,
      0: {
        id: running,
        state: 'running',
        stepCount: 2,
        finishedAt: null,
        current: { name: 'Next', state: 'delayed' },
      },
    })

    const { cursor } = await manage.chains({ limit: 1 })
    assert.match(await refusal(manage.chains({ name: 'Import', cursor })), /^E_INVALID_CURSOR/)
    for (const options of [{ state: 'pending' }, { state: [] }, { name: '' }, { queue: 'a' }]) {
      assert.match(await refusal(manage.chains(options as never)), /^E_INVALID_OPTION/)
    }
  })

  test('keys are listed by backlog, with what holds each', async ({ assert }) => {
    const { client, manage } = await useManaged(name)
    await client.addMany(2, build.keyed(build.ORDERED, 'short'))
    const [holder] = await client.addMany(5, build.keyed(build.ORDERED, 'long'))
    await client.add(build.keyed(build.ORDERED, 'free'))

    const { keys, partial } = await manage.keys()
    assert.deepEqual(
      [keys.map(({ key, waiting }) => [key, waiting]), partial],
      [
        [
          ['long', 4],
          ['short', 1],
        ],
        false,
      ]
    )
    assert.include(keys[0].reason, holder)
  })
})
