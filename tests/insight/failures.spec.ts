import { test } from '@japa/runner'

import { refusal } from '../limits/support.ts'
import { failWith, findAll } from './support.ts'
import { eachStore } from '../support/stores.ts'
import { useManaged } from '../management/managed.ts'
import { useWorkingApp } from '../durable/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { QueueManager } from '../../index.ts'
import * as build from '../stores/conformance/builders.ts'
import { ALL_DRIVERS, eachDriver } from '../support/app/main.ts'

eachDriver('failure groups', ALL_DRIVERS, (driver) => {
  test('gather what workers failed, and one is retried as a whole', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const manage = QueueManager.manage()
    let mended = false
    const Job = defineJob<number>(
      ({ payload }) => {
        if (payload === 0) throw new TypeError('No id')
        if (!mended) throw new Error(`User ${payload} not found`)
      },
      { maxRetries: 1 }
    )
    const { jobIds } = await Job.dispatchMany([0, 12, 977])
    for (const id of jobIds) await app.waitForState(id, 'failed')

    const { groups } = await manage.failures()
    assert.deepEqual(
      groups.map(({ count, errorName, pattern }) => [count, errorName, pattern]),
      [
        [2, 'Error', 'User … not found'],
        [1, 'TypeError', 'No id'],
      ]
    )
    assert.include(groups[0].stack, 'failures.spec.ts')

    mended = true
    assert.containSubset(await manage.retryMany({ failure: groups[0].id }), { counts: { done: 2 } })
    for (const id of jobIds.slice(1)) await app.waitForRemoval(id)
    assert.containSubset(await manage.failures(), { counted: 1, groups: [{ id: groups[1].id }] })
  })
})

eachStore('failure groups', (name) => {
  test('go by name, kind of error and message, across queues', async ({ assert }) => {
    const { client, manage } = await useManaged(name)
    const first = await failWith(client, 'User 1 not found')
    await client.pass()
    const last = await failWith(
      client,
      { message: 'User 2 not found', stack: 'at x' },
      { queue: 'b', groupId: 'g' }
    )
    await failWith(client, 'User 3 not found', { name: 'Other' })
    await failWith(client, { message: 'User 4 not found', name: 'TypeError' })
    await failWith(client, { message: 'User 5 not found', code: 'E_GONE' })
    await client.run(await client.add(), build.retry(build.LATER))

    const { groups, ...totals } = await manage.failures({ limit: 2 })
    assert.deepEqual([groups.length, totals], [2, { groupCount: 4, counted: 5, partial: false }])
    const [oldest, newest] = [await client.job(first), await client.job(last)]
    assert.deepEqual(groups[0], {
      ...{ id: groups[0].id, name: 'Job', errorName: 'Error', code: null, count: 2 },
      ...{ message: 'User 2 not found', pattern: 'User … not found', stack: 'at x', jobId: last },
      ...{ firstAt: new Date(oldest.finishedAt!), lastAt: new Date(newest.finishedAt!) },
    })
    for (const filter of [{ queue: 'b' }, { name: 'Other' }, { groupId: 'g' }]) {
      assert.containSubset(await manage.failures(filter), { counted: 1 })
    }
    assert.deepEqual(await findAll(manage, { failure: groups[0].id, limit: 1 }), [last, first])
    assert.deepEqual(await findAll(manage, { failure: groups[0].id, queue: 'b' }), [last])
  })

  test('steps that a blocker failed are a group, whatever the blocker', async ({ assert }) => {
    const { client, manage } = await useManaged(name)
    for (const blocker of [await client.start(), await client.start()]) {
      await client.start({ name: 'Sum', ...build.blockedBy([blocker]) })
      await client.run(blocker, build.fail())
    }
    const { groups } = await manage.failures({ name: 'Sum' })
    assert.containSubset(groups, [{ count: 2, message: 'A chain that it needs did not complete' }])
    const { counts } = await manage.retryMany({ failure: groups[0].id })
    assert.containSubset(counts, { done: 0, blocker_failed: 2 })
  })

  test('a large one is counted in part when time runs out, and deleted in full', async ({
    assert,
  }) => {
    const { client, manage, addFailed } = await useManaged(name)
    const others = [await failWith(client, 'Another cause')]
    await addFailed(1300)
    others.push(await failWith(client, 'Another cause'))

    const hurried = await manage.failures({ timeout: 1 })
    assert.isTrue(hurried.partial)
    assert.isBelow(hurried.counted, 1302)
    const { groups, partial } = await manage.failures({ timeout: '1m' })
    assert.deepEqual([groups[0].count, groups[0].id, partial], [1300, hurried.groups[0].id, false])

    const group = { failure: groups[0].id }
    assert.containSubset(await manage.deleteMany(group), { counts: { done: 1300 } })
    assert.sameMembers(await findAll(manage, {}), others)
    assert.containSubset(await manage.deleteMany(group), { counts: { done: 0 } })
  })
})

eachStore(
  'the id of a failure group',
  () => {
    test('is refused when mistyped, or with what has no failed jobs', async ({ assert }) => {
      const { client, manage } = await useManaged()
      const jobId = await failWith(client, 'Broken')
      const { groups } = await manage.failures()
      const failure = groups[0].id
      const mistyped = failure.replace(/(?<=^f)./, (digit) => (digit === '0' ? '1' : '0'))

      for (const bad of [mistyped, failure.slice(0, -1), `${failure} `, '', 'f', jobId, 7, null]) {
        const filter = { failure: bad as string }
        assert.match(await refusal(manage.jobs(filter)), /^E_INVALID_OPTION.*queue:failures/)
        assert.match(await refusal(manage.deleteMany(filter)), /^E_INVALID_OPTION/)
      }
      for (const call of [
        () => manage.jobs({ failure, state: 'pending' }),
        () => manage.cancelMany({ failure }),
        () => manage.runNowMany({ failure }),
      ]) {
        assert.match(await refusal(call()), /^E_INVALID_OPTION.*includes failed jobs/)
      }
      for (const options of [{ limit: 0 }, { state: 'failed' }, { queue: [] }, { timeout: 'x' }]) {
        assert.match(await refusal(manage.failures(options as never)), /^E_INVALID_/)
      }
      assert.deepEqual(await client.states(jobId), ['failed'])
    })

    test('past 2,000 of them, the report says that it is partial', async ({ assert }) => {
      const { client, manage } = await useManaged()
      for (let n = 0; n < 2001; n++) await failWith(client, 'Broken', { name: `Job${n}` })
      const { groups, ...totals } = await manage.failures({ timeout: '1m' })
      assert.deepEqual(
        [groups.length, totals],
        [50, { groupCount: 2000, counted: 2000, partial: true }]
      )
    })
  },
  ['memory']
)
