import { test } from '@japa/runner'

import { encoded, useManaged } from './managed.ts'
import { ace } from './ace.ts'
import * as build from '../stores/conformance/builders.ts'

const NASTY = 'a\u001b[2Jb\u009b\u0007\r\u202ec'

test.group('management: commands', () => {
  test('queue:status shows queues and workers', async ({ assert }) => {
    const { app, client, manage } = await useManaged()
    await client.addMany(1200)
    await client.add({ queue: 'lonely' })
    await manage.pause('mail')
    await app.store.heartbeat(build.workerReport('w'), build.HOUR, [build.activity('default')])

    const { out } = await ace(app, 'status')
    assert.match(
      out,
      /default +0 +0 +1,200 +0 +0 +0 +0 +\S+\n +lonely .* no worker\n +mail .* paused/
    )
    assert.match(out, /no worker\. Run:\)?\n +node ace queue:work --queue=lonely\n\n/)
    assert.match(out, /host +7 +default .* 2 +Job/)
    const json = await ace(app, 'status --json')
    assert.containSubset(JSON.parse(json.out), {
      queues: [{ name: 'default', counts: { pending: 1200 } }],
      workers: [{ pid: 7 }],
      lastHour: { failed: 2 },
      unserved: [{ queue: 'lonely', command: 'node ace queue:work --queue=lonely' }],
    })
  })

  test('queue:jobs filters and pages', async ({ assert }) => {
    const { app, client, addFailed } = await useManaged()
    const [failed] = await addFailed(1)
    const ids = await client.addMany(3, { queue: 'mail', groupId: '007' })

    const { out } = await ace(app, 'jobs --state=failed,cancelled')
    assert.match(out, new RegExp(`${failed} +Job +default +failed +1 .* It broke$`))
    const first = await ace(app, 'jobs --group=007 --limit=2')
    const rest = await ace(app, `jobs --group=007 --json ${/--cursor=\S+/.exec(first.err)}`)
    assert.deepEqual(build.idsOf(JSON.parse(rest.out).jobs), [ids[2]])
    assert.containSubset(await ace(app, 'jobs --adapter=other'), { code: 0, out: 'No jobs match' })
  })

  test('queue:inspect shows a step with its chain, and a chain whose first step is gone', async ({
    assert,
  }) => {
    const { app, client, manage } = await useManaged()
    const blocker = await client.start({ name: 'Slow' })
    const chain = await client.start()
    const next = { payload: encoded({ big: 5n }), ...build.blockedBy([blocker]) }
    await client.run(chain, build.continueWith(next, false))
    const { currentJobId } = (await manage.chain(chain))!

    const { out } = await ace(app, `inspect ${currentJobId}`)
    assert.match(out, /Job Next.*waiting for chain "Slow".*big: 5n.*Blockers.*Chain First/s)
    const json = await ace(app, `inspect ${chain} --json`)
    assert.containSubset(JSON.parse(json.out), { job: null, steps: [{ id: currentJobId }] })
  })

  test('control characters never reach the terminal', async ({ assert }) => {
    const { app, client } = await useManaged()
    const id = await client.add({ name: 'A\u202eB', payload: encoded({ [NASTY]: NASTY }) })
    const error = { ...build.attemptError(1, NASTY), name: NASTY, stack: NASTY }
    await client.run(id, { ...build.fail(), error })

    for (const line of [
      'jobs',
      'jobs --json',
      `inspect ${id}`,
      `inspect ${id} --json`,
      `retry ${NASTY}`,
    ]) {
      const { out, err } = await ace(app, line)
      assert.include(out + err, '[2Jb')
      assert.notMatch((out + err).replaceAll('\n', ''), /[\p{Cc}\u202e]/u, line)
    }
    const { out } = await ace(app, `inspect ${id} --json`)
    assert.deepEqual(JSON.parse(out).job.payload, { [NASTY]: NASTY })
  })

  test('an unknown id or a bad flag is an error', async ({ assert }) => {
    const { app } = await useManaged()
    const errors = {
      'inspect nope': 'There is no job or chain',
      'retry 123': '123: There is no job',
      'cancel nope --force': 'nope: There is no job',
      'clear --force': 'Give one of',
      'clear nope --all --force': 'Give one of',
      'jobs --state=dead': 'E_INVALID_OPTION: Invalid state',
      'status --adapter=nope': 'Invalid adapter',
    }
    for (const [line, message] of Object.entries(errors)) {
      const { code, err } = await ace(app, line)
      assert.equal(code, 1, line)
      assert.include(err, message)
    }
  })

  test('what destroys needs a yes or --force', async ({ assert }) => {
    const { app, client } = await useManaged()
    const [first, second] = await client.addMany(2)

    assert.containSubset(await ace(app, 'clear --queue=default --state=pending,failed'), {
      code: 1,
      err: 'Delete every pending or failed job on default? Pass --force to confirm',
    })
    assert.containSubset(await ace(app, `cancel ${first}`, false), { code: 1 })
    assert.deepEqual(await client.counts(), { pending: 2 })

    assert.containSubset(await ace(app, `cancel ${first}`, true), {
      code: 0,
      out: 'Cancelled 1 job',
    })
    assert.containSubset(await ace(app, `clear ${second} --force`), {
      code: 0,
      out: 'Deleted 1 job',
    })
    assert.deepEqual(await client.states(first, second), ['cancelled', 'gone'])
  })

  test('queue:retry takes ids or a filter, and shows progress beside its JSON', async ({
    assert,
  }) => {
    const { app, client, addFailed } = await useManaged()
    const [id] = await addFailed(1101)
    await client.add({ due: build.LATER })

    assert.containSubset(await ace(app, `retry ${id}`), { code: 0, out: 'Retried 1 job' })
    const { out, err } = await ace(app, 'retry --all --force --json')
    assert.equal(JSON.parse(out).counts.done, 1100)
    assert.include(err, 'Retried 500 jobs so far')
    await ace(app, 'retry --delayed --name=Job --force')
    assert.deepEqual(await client.counts(), { pending: 1102 })
  })

  test('queue:pause and queue:resume', async ({ assert }) => {
    const { app, client, manage } = await useManaged()
    await client.add()

    assert.deepEqual(await ace(app, 'pause default mial'), {
      code: 0,
      out: 'Paused "default"\nPaused "mial"',
      err: '"mial" has no jobs. Check its spelling',
    })
    const { out } = await ace(app, 'resume mial --json')
    assert.deepEqual(JSON.parse(out), { queues: [{ name: 'mial', paused: false, changed: true }] })
    assert.containSubset(await manage.queues(), [{ name: 'default', paused: true }])
  })

  test('a real process prints all of its JSON, and exits by itself with its code', async ({
    assert,
  }) => {
    const { app, client } = await useManaged('sqlite')
    await client.addMany(1000)

    const [list, unknown] = await Promise.all([
      app.ace(['queue:jobs', '--json', '--limit=1000']),
      app.ace(['queue:retry', 'nope']),
    ])
    assert.deepEqual([list.code, JSON.parse(list.stdout).jobs.length, unknown.code], [0, 1000, 1])
  }).timeout(90_000)
})
