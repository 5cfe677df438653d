import { test } from '@japa/runner'

import { dump, textOf } from './support.ts'
import { register } from '../chains/support.ts'
import { eachOutbox, useOutbox } from '../outbox/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import { ChainJob, checkpoint, defineMessage, failJob, Schedule } from '../../index.ts'
import { eachDriver, useApp, WORKER_DRIVERS, type TestApp } from '../support/app/main.ts'

class Part extends ChainJob('part')<{ entry: true; input: string; continueWith: Last }> {
  async execute() {
    return this.continueWith(Last, this.payload.replace('input', 'step'))
  }
}

class Last extends ChainJob('last')<{ input: string; output: Set<string> }> {
  async execute() {
    return new Set([this.payload.replace('step', 'output')])
  }
}

class Sum extends ChainJob('sum')<{
  entry: true
  input: string
  output: string
  blockers: [Part]
  settled: true
}> {
  async execute() {
    const [part] = this.blockers
    return part.status === 'completed' ? [...part.output][0].replace('output', 'sum') : ''
  }
}

const KINDS = [
  ...['batch', 'carried', 'checkpoint', 'completed', 'cursor', 'debounced', 'delayed', 'failed'],
  ...[
    'input',
    'keyed',
    'logged',
    'output',
    'received',
    'replaced',
    'schedule',
    'step',
    'sum',
    'tally',
  ],
  ...['triggered', 'unread', 'waiting'],
]

/** Leaves a value of each kind in the store, written as `<mark>-<kind>`. */
async function storeEveryKind(app: TestApp, mark: string, encrypt: boolean): Promise<void> {
  const value = (kind: string) => `${mark}-${kind}`
  await reconfigure(app, {
    defaultJobOptions: { encrypt, removeOnComplete: false },
    carry: { tenant: { capture: () => value('carried') } },
  })
  for (const step of [Part, Last, Sum]) register(step)
  const Note = defineMessage<string>(`note ${mark}`, encrypt ? {} : { encrypt })
  const Plain = defineJob(() => {})
  const Keyed = defineJob(() => {}, { limit: { ordered: true } })
  const Logging = defineJob(({ context }) => (context.logger.info(value('logged')), failJob()), {
    keepLogs: true,
  })
  const Durable = defineJob(async () => {
    const first = await checkpoint('first', () => value('checkpoint'))
    const received = await Note.receive('read')
    if (first !== value('checkpoint') || received !== value('received')) failJob()
    await checkpoint('rows', async (cursor) => {
      await cursor.advance(value('cursor'))
      failJob('At the cursor')
    })
  })

  await Plain.dispatch(value('completed'))
  await Plain.dispatch(value('delayed')).in('1h')
  await Plain.dispatchMany([{ nested: [value('batch')] }, 1n]).toQueue('unworked')
  await Keyed.dispatchMany([1, value('keyed')]).toQueue('unworked')
  await Logging.dispatch(value('failed'))
  for (const payload of ['first', value('replaced')]) {
    await Plain.dispatch(payload).in('1h').dedup({ id: 1, ttl: '1h', replace: true })
  }
  for (const payload of ['first', value('debounced')]) {
    await Plain.dispatch(payload).debounce({ id: 1, wait: '1h' })
  }
  await Sum.start(value('tally')).afterSettled([await Part.start(value('input'))])
  await Plain.schedule(value('schedule')).id(mark).every('1d')
  await (await Schedule.find(mark))!.trigger(value('triggered'))
  await Note.send('unread', value('unread'))

  const worker = await app.work()
  const { jobId } = await Durable.dispatch(value('waiting'))
  await app.waitForState(jobId, 'blocked')
  await Note.send('read', value('received'))
  await app.waitForState(jobId, 'failed')
  await worker.stop()
  await app.workOff()
}

function kindsIn(text: string, mark: string): string[] {
  const found = text.matchAll(new RegExp(`(?<=${mark}-)[a-z]+`, 'g'))
  return [...new Set(Array.from(found, ([kind]) => kind))].sort()
}

eachDriver('a dump of the store', WORKER_DRIVERS, (driver) => {
  test('holds every kind of value in the clear, and none when encrypted', async ({ assert }) => {
    const app = await useApp(driver, { queue: { worker: { pollInterval: 10 } } })
    await storeEveryKind(app, 'OPEN', false)
    await storeEveryKind(app, 'SECRET', true)

    const text = await dump(app)
    assert.deepEqual(kindsIn(text, 'OPEN'), KINDS)
    assert.deepEqual(kindsIn(text, 'SECRET'), [])
    assert.deepEqual(kindsIn(JSON.stringify(app.logs), 'SECRET'), ['logged'])

    // Both waiting jobs got as far as their cursor, so the encrypted one read its values back.
    const query = { queue: 'default', state: 'failed', limit: 10 } as const
    const { items } = await app.store.listJobs(query)
    assert.lengthOf(
      items.filter(({ job }) => job.lastError!.message.includes('At the cursor')),
      2
    )
  })
})

eachOutbox('a dump of the outbox', (driver) => {
  test('holds no encrypted value, and the jobs arrive whole', async ({ assert }) => {
    const { app, emptied } = await useOutbox(driver)
    const Note = defineMessage<string>('note')
    const seen: unknown[] = []
    const Pay = defineJob(async ({ payload }) => seen.push(payload, await Note.receive(1)), {
      encrypt: true,
    })

    const trx = await app.db.transaction()
    await Note.send(1, 'SECRET-message').useTransaction(trx)
    await Pay.dispatch('SECRET-payload').useTransaction(trx)
    await defineJob(() => {})
      .dispatch('OPEN-payload')
      .useTransaction(trx)
    const held = textOf(await trx.from('queue_jobs_outbox'))
    await trx.commit()
    assert.deepEqual([kindsIn(held, 'OPEN'), kindsIn(held, 'SECRET')], [['payload'], []])

    await emptied()
    assert.notInclude(await dump(app), 'SECRET')
    await app.workOff()
    assert.deepEqual(seen, ['SECRET-payload', 'SECRET-message'])
  })
})
