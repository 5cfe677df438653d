import { test } from '@japa/runner'

import { ace } from '../management/ace.ts'
import { addValue, failWith } from './support.ts'
import { eachStore } from '../support/stores.ts'
import { Counters } from '../../src/insight/histogram.ts'
import { checkpoint, failJob, type Cursor } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import { encoded, useManaged } from '../management/managed.ts'
import * as build from '../stores/conformance/builders.ts'

const HOSTILE = '\u001b[2J\u009b\u202e'
const ESCAPED = '\\u001b[2J\\u009b\\u202e'

eachStore('the commands of insight', (name) => {
  test('queue:stats shows each name, or one over time', async ({ assert }) => {
    const { app } = await useManaged(name)
    assert.containSubset(await ace(app, 'stats'), { code: 0, out: 'No attempt ended in that time' })
    const counters = new Counters()
    counters.record(0, 100, 60_000)
    const counts = String(counters)
    await app.store.addTallies(['007', 'a\u202eb'].map((one) => ({ name: one, counts })))

    const { out } = await ace(app, 'stats')
    assert.match(out, /007 +1 +0 +0 +(\d+ms,? ){3} *[\d.]+[sm], /)
    assert.include(out, 'a\\u202eb')
    const all = await ace(app, 'stats --json')
    assert.containSubset(JSON.parse(all.out), { stats: [{ name: 'a\u202eb', completed: 1 }] })
    const one = await ace(app, 'stats 007 --minutes=5')
    assert.match(one.out, /From.*\n +\d{4}-\S+ +1 +0 +0 [^\n]*$/)
    const history = await ace(app, 'stats 007 --minutes=5 --json')
    assert.lengthOf(JSON.parse(history.out).points, 5)
    const bad = await ace(app, 'stats --minutes=0')
    assert.deepEqual([bad.code, /1 to 1440/.test(bad.err)], [1, true])
  })

  test('queue:failures gives the id that --failure takes', async ({ assert }) => {
    const { app, client } = await useManaged(name)
    assert.containSubset(await ace(app, 'failures'), { code: 0, out: 'No failed jobs' })
    const error = (n: number) => ({
      message: `No ${n} ${HOSTILE}\nId fake`,
      name: HOSTILE,
      stack: 'at there',
    })
    const ids = [await failWith(client, error(1)), await failWith(client, error(2))]
    const other = await failWith(client, 'Other')

    const { out } = await ace(app, 'failures --stack')
    assert.include(out, `2 × Job: ${ESCAPED}`)
    assert.match(out, /\n {2}Id fake\n {2}at there\n[^]*3 failed jobs in 2 groups/)
    for (const character of '\u001b\u009b\u202e') assert.notInclude(out, character)
    const json = await ace(app, 'failures --json --limit=1')
    const [{ id, errorName }] = JSON.parse(json.out).groups
    assert.deepEqual([errorName, out.includes(id)], [HOSTILE, true])

    const listed = await ace(app, `jobs --failure=${id} --json`)
    assert.sameMembers(build.idsOf(JSON.parse(listed.out).jobs), ids)
    const asked = await ace(app, `clear --failure=${id}`)
    assert.equal(asked.code, 1)
    for (const line of [`cancel --failure=${id}`, 'retry --failure=123']) {
      const { code, err } = await ace(app, `${line} --force`)
      assert.deepEqual([code, /failure/.test(err)], [1, true], line)
    }
    assert.containSubset(await ace(app, `retry --failure=${id}`, true), { out: 'Retried 2 jobs' })
    assert.deepEqual(await client.states(...ids, other), ['pending', 'pending', 'failed'])
  })

  test('--search takes digits as they are typed, and --reveal opens payloads', async ({
    assert,
  }) => {
    const { app, client } = await useManaged(name)
    const padded = await addValue(client, 'order 007')
    await client.add({ payload: encoded('order 7') })
    const { jobId } = await defineJob(() => {}, { encrypt: true }).dispatch('order 007')

    const closed = await ace(app, 'jobs --search=007 --json')
    assert.containSubset(JSON.parse(closed.out), {
      jobs: { length: 1, 0: { id: padded } },
      skippedPayloads: true,
    })
    assert.include(closed.err, 'Add --reveal')
    const open = await ace(app, 'jobs --search=007 --reveal')
    assert.deepEqual([open.out.includes(jobId), open.err], [true, ''])
    assert.containSubset(await ace(app, 'clear --reveal --force'), { code: 1 })
    assert.containSubset(await ace(app, 'clear --search=007 --reveal --force'), {
      out: 'Deleted 2 jobs',
    })
  })

  test('queue:chains and queue:keys say what is waiting', async ({ assert }) => {
    const { app, client } = await useManaged(name)
    assert.containSubset(await ace(app, 'chains'), { out: 'No chains match' })
    assert.containSubset(await ace(app, 'keys'), { out: 'No job waits for a key' })
    const ids = [await client.start({ name: 'a\u202eb' }), await client.start()]
    await client.run(ids[0], build.fail())
    await client.addMany(3, build.keyed(build.ORDERED, 'k\u202e'))

    const first = await ace(app, 'chains --limit=1')
    assert.match(first.out, /a\\u202eb +failed +1 +a\\u202eb \(failed\)/)
    const rest = await ace(app, `chains --json ${/--cursor=\S+/.exec(first.err)}`)
    assert.deepEqual(build.idsOf(JSON.parse(rest.out).chains), [ids[1]])
    assert.containSubset(await ace(app, 'chains --state=running --name=Absent'), {
      out: 'No chains match',
    })
    assert.containSubset(await ace(app, 'chains --state=pending'), { code: 1 })

    const [keys, json] = [await ace(app, 'keys'), await ace(app, 'keys --json')]
    assert.match(keys.out, /^2 .*waiting for the key "k\\u202e" of "Job", which is held by/)
    assert.containSubset(JSON.parse(json.out), { keys: [{ key: 'k\u202e', waiting: 2 }] })
  })

  test('queue:inspect shows logs and cursors as text', async ({ assert }) => {
    const { app } = await useManaged(name)
    const Job = defineJob(
      ({ context }) =>
        checkpoint('rows', async (cursor: Cursor<number>) => {
          context.logger.info('First')
          context.logger.warn({ row: 41 }, HOSTILE)
          await cursor.advance(41)
          failJob()
        }),
      { keepLogs: 1, encrypt: true }
    )
    const { jobId } = await Job.dispatch({})
    await app.workOff()

    const closed = await ace(app, `inspect ${jobId}`)
    assert.include(closed.out, 'Encrypted: logs')
    assert.notMatch(closed.out, /Cursor of|logged/)
    const { out } = await ace(app, `inspect ${jobId} --reveal`)
    assert.match(out, /Cursor of rows\S*\n {2}41\n[^]*Attempt 1 logged, after 1 earlier line/)
    assert.include(out, `warn  ${ESCAPED} {"row":41}`)
  })
})
