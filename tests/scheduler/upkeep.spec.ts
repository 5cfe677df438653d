import { getActiveTestOrFail, test } from '@japa/runner'

import { Schedule } from '../../index.ts'
import { waitFor } from '../support/wait.ts'
import { codeOf, find, HOUR } from './support.ts'
import { usePlainAdapter } from '../adapters/support.ts'
import Tick from '../fixtures/scheduler/jobs/tick.ts'
import { updateNotes } from '../../src/scheduler/upkeep/notes.ts'
import { ScheduleDeclarations } from '../../src/scheduler/schedule_declarations.ts'
import { eachDriver, fixture, useApp, WORKER_DRIVERS, type TestApp } from '../support/app/main.ts'

const pruning = { queue: { scheduler: { prune: true } } }

/** What a process does whose start/scheduler.ts has these intervals, by id. */
async function start(app: TestApp, lines: Record<string, string>): Promise<ScheduleDeclarations> {
  const code = new ScheduleDeclarations(() => app.runtime, { holding: true })
  getActiveTestOrFail().cleanup(() => code.close())
  for (const [id, every] of Object.entries(lines)) {
    await code.declare({ job: Tick, payload: { label: id }, id, every })
  }
  await code.declareHeld()
  return code
}

async function listAnotherWorker(app: TestApp): Promise<void> {
  const report = { id: 'other', hostname: 'other', pid: 1, queues: [], concurrency: 1 }
  await app.store.heartbeat({ ...report, startedAt: 0, stopping: false, running: [] }, HOUR, [])
}

function ageNotes(app: TestApp, ms: number): Promise<void> {
  return updateNotes(app.store, ({ removed, questioned }) => {
    for (const times of [removed, questioned])
      for (const [key, at] of times) times.set(key, at - ms)
  })
}

/** Rounds of each process, as if 15 seconds apart. */
async function pass(app: TestApp, rounds: number, ...running: ScheduleDeclarations[]) {
  for (let round = 0; round < rounds; round++) {
    await ageNotes(app, 15_000)
    for (const code of running) await code.keep()
  }
}

async function ids(): Promise<string[]> {
  const schedules = await Schedule.list()
  return schedules.map(({ id }) => id)
}

async function empty(app: TestApp): Promise<void> {
  for (const { id } of await app.store.listSchedules()) await app.store.removeSchedule(id)
}

eachDriver('keeping schedules', WORKER_DRIVERS, (driver) => {
  test('an emptied store gets them back, except one that was removed', async ({ assert }) => {
    const app = await useApp(driver)
    const code = await start(app, { kept: '1h', removed: '1h' })
    await find('removed').then((schedule) => schedule.delete())
    await pass(app, 1, code)
    assert.deepEqual(await ids(), ['kept'])

    await empty(app)
    await pass(app, 2, code)
    assert.deepEqual(await ids(), ['kept'])
    assert.containsSubset(app.logs, [{ scheduleId: 'kept', level: 40 }])

    await find('kept').then((schedule) => schedule.delete())
    await pass(app, 1, code)
    await ageNotes(app, 600_000)
    await pass(app, 2, code)
    assert.isEmpty(await app.store.listSchedules())
  })

  test('a restart prunes a deleted line, and nothing made at run time', async ({ assert }) => {
    const app = await useApp(driver, pruning)
    await start(app, { kept: '1h', deleted: '1h', overridden: '1h' }).then((old) => old.close())
    for (const id of ['made', 'overridden']) await Tick.schedule({ label: id }).id(id).every('2h')

    const code = await start(app, { kept: '1h' })
    assert.deepEqual(await ids(), ['kept', 'made', 'overridden'])
    await pass(app, 4, code)
    assert.lengthOf(await app.store.listSchedules(), 3)
    assert.match(JSON.stringify(app.logs), /Pruned the schedule \\"deleted/)
  })

  test("old and new code keep each other's until one has gone", async ({ assert }) => {
    const app = await useApp(driver, pruning)
    const before = { changed: '1h', dropped: '1h' }
    await listAnotherWorker(app)
    const old = await start(app, before)
    await find('dropped').then((schedule) => schedule.pause())
    const fresh = await start(app, { added: '1h', changed: '2h' })
    await old.close()
    const restarted = await start(app, before)

    const state = () => Schedule.list().then((all) => all.map((one) => one.toJSON()))
    const during = await state()
    await pass(app, 8, fresh, restarted)
    assert.deepEqual(await state(), during)
    assert.containsSubset(during, [{ id: 'added' }, { id: 'dropped', status: 'paused' }])

    await restarted.close()
    await pass(app, 5, fresh)
    assert.deepEqual(await ids(), ['added', 'changed'])
    assert.equal(await find('changed').then(({ everyMs }) => everyMs), 2 * HOUR)

    const rolledBack = await start(app, before)
    await fresh.close()
    await pass(app, 3, rolledBack)
    assert.deepEqual(await ids(), ['changed', 'dropped'])
    assert.lengthOf(await app.store.listSchedules(), 2)
  })
})

eachDriver('keeping schedules, on any store', ['sqlite'], (driver) => {
  test('without prune, a deleted line stays', async ({ assert }) => {
    const app = await useApp(driver)
    await start(app, { kept: '1h', deleted: '1h' }).then((old) => old.close())
    await pass(app, 4, await start(app, { kept: '1h' }))
    assert.deepEqual(await ids(), ['deleted', 'kept'])
  })

  test('one pruned under a process that declares it comes back, and stays', async ({ assert }) => {
    const app = await useApp(driver, pruning)
    const [one, other] = [await start(app, { mine: '1h' }), await start(app, {})]
    await pass(app, 8, one, other)
    assert.deepEqual(await ids(), ['mine'])
    assert.lengthOf(
      app.logs.filter(({ msg }) => msg.includes('declared again')),
      1
    )
  })

  test('an adapter of another package refuses what it cannot do', async ({ assert }) => {
    const app = await usePlainAdapter(driver, pruning)
    await start(app, { kept: '1h', deleted: '1h' }).then((old) => old.close())
    await start(app, { kept: '1h' })
    assert.deepEqual(await ids(), ['deleted', 'kept'])
    assert.match(JSON.stringify(app.logs), /scheduler.prune skips/)

    const nearestWeekday = Tick.schedule({ label: '' }).cron('0 9 15W * *')
    assert.equal(await codeOf(nearestWeekday), 'E_UNSUPPORTED_FEATURE')
  })

  test('a round is one call, and lists a crowded store only now and then', async ({ assert }) => {
    const app = await useApp(driver, pruning)
    const code = await start(app, { a: '1h', b: '1h', c: '1h' })
    const calls: string[] = []
    for (const method of [
      'listSchedules',
      'getSchedule',
      'saveSchedule',
      'now',
      'listWorkers',
    ] as const) {
      const call = app.store[method].bind(app.store) as (...args: unknown[]) => never
      app.store[method] = (...args: unknown[]) => (calls.push(method), call(...args))
    }
    await code.keep()
    assert.deepEqual(calls, ['listSchedules'])

    const rows = Array.from({ length: 900 }, (_, id) => ({ id, revision: 'r', definition: '{}' }))
    await app.db.connection().getWriteClient().batchInsert('queue_schedules', rows, 300)
    await code.keep()
    calls.length = 0
    await code.keep()
    assert.deepEqual(calls, ['getSchedule', 'getSchedule'])

    await app.db.from('queue_schedules').delete()
    await code.keep()
    assert.deepEqual(await ids(), ['a', 'b', 'c'])
  })
})

eachDriver('keeping schedules in a worker', ['redis'], (driver) => {
  test('it prunes as it starts, and declares again once Redis is empty', async ({ assert }) => {
    const jobs = ['scheduler/jobs/*.ts']
    const app = await useApp(driver, { jobs, ...pruning })
    const preloading = (name: string) => ({
      spec: { preloads: [fixture(`scheduler/start/${name}.ts`)] },
    })
    await app.ace(['queue:work', '--stop-when-empty'], preloading('unawaited'))
    assert.deepEqual(await ids(), ['unawaited'])
    const worker = await app.spawnWorker([], preloading('scheduler'))
    assert.deepEqual(await ids(), ['awaited'])

    const redis = await app.app.container.make('redis')
    const { keyPrefix = '' } = app.spec.redis!
    const keys = await redis.keys(`${keyPrefix}*`)
    await redis.del(keys.map((key) => key.slice(keyPrefix.length)))
    await waitFor(() => worker.output.includes('has been declared again'), 'the log', 60_000)
    assert.deepEqual(await ids(), ['awaited'])
    assert.equal(await worker.stop(), 0)
  })
})
