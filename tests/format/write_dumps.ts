/**
 * Writes a dump of each store in its current format:
 *
 *     node --import=@poppinss/ts-exec tests/format/write_dumps.ts
 *
 * Run it for the first release of a format. The dump of a released format must never change, so it
 * refuses to overwrite one.
 * Every time in a dump has either passed or is centuries off, so it reads the same on any later day.
 */
import { freshRedis } from '../support/servers/main.ts'
import { gcm, useEncrypters } from '../encryption/support.ts'
import { writeFormat2, writeOutboxRows } from './write_format_2.ts'
import { dumpName, refuseToOverwrite, saveDump } from './dump_files.ts'
import { CENTURIES, DUMP_KEY, RICH_VALUE, SOON_MS } from './values.ts'
import { waitFor } from '../support/wait.ts'
import Fetch from '../fixtures/format/fetch.ts'
import Merge from '../fixtures/format/merge.ts'
import Report from '../fixtures/format/report.ts'
import { selectedStores } from '../support/stores.ts'
import { fixedBackoff, Schedule } from '../../index.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import { fixture, TestApp, WORKER_DRIVERS, type AppOptions } from '../support/app/main.ts'
import { FORMAT } from '../../src/stores/contract/main.ts'

const report = (label: string, value?: unknown) => Report.dispatch({ label, value })

async function writeFinishedWork(app: TestApp) {
  await report('completed', RICH_VALUE).toQueue('counted')
  await report('expired').toQueue('brief')
  await report('retrying')
  await report('failed')
  await report('ran once').toQueue('removed').dedup({ id: 'timed', ttl: CENTURIES })
  const [done, halfway, broken] = await Fetch.startMany(
    ['done', 'halfway', 'broken'].map((label) => ({ label }))
  ).group('sources')
  await Merge.start(null).after([done, halfway]).group('blocked')
  await Merge.start(null).after([broken, done]).group('failed by a blocker')
  await app.workOff({ queues: ['default', 'counted', 'brief', 'removed'] })
}

async function writeWaitingWork({ app, store }: TestApp) {
  const manage = await app.container.make('queue.manager').then((queue) => queue.manage())

  // As a worker that died would have left it.
  await report('active').toQueue('abandoned')
  const claim = { workerId: 'gone', token: 'gone:0', leaseMs: 1, limit: 1, sweep: false }
  await store.exchange([], { ...claim, queues: ['abandoned'], blame: 'shared' })

  await report('second', RICH_VALUE).toQueue('held').group('größe')
  await report('third').toQueue('held').dedup({ id: 'held' })
  await report('first').toQueue('held').priority(1)
  await manage.pause('held')
  await report('overdue').in(1)
  await report('delayed').in(CENTURIES)
  const { jobId } = await report('cancelled')
  await manage.cancel(jobId)
  const cancelled = await Fetch.start({ label: 'cancelled' }).dedup({ id: 'chain', ttl: CENTURIES })
  await cancelled.cancel()
}

async function writeSchedules() {
  await Report.schedule({ label: 'tick', value: RICH_VALUE }).id('due').every('1s').limit(1)
  await Fetch.schedule({ label: 'yearly' }).id('paused').cron('0 9 1 1 *').timezone('Europe/Paris')
  const paused = await Schedule.find('paused')
  await paused!.pause()
}

/** Until the retry is due, which is after the schedule and all else that is due soon. */
async function waitUntilDue({ store }: TestApp) {
  const { items } = await store.listJobs({ queue: 'default', state: 'delayed', limit: 10 })
  const { dueAt } = items.find(({ job }) => job.attempts > 0)!.job
  await waitFor(async () => (await store.now()) > dueAt, 'the retry to fall due')
}

process.env.QUEUE_TEST_WRITING_DUMP = '1'
const drivers = selectedStores(WORKER_DRIVERS)
for (const driver of drivers) refuseToOverwrite(dumpName(driver, FORMAT))

for (const driver of drivers) {
  // A database is also the outbox of a Redis adapter.
  const redis = driver === 'redis' ? null : await freshRedis()
  const app = await new TestApp().setUp(driver, {
    jobs: ['format/*.ts', 'format_2/*.ts'],
    ...(redis && { redis: redis.config, extension: fixture('outbox/config.ts') }),
  } as AppOptions)
  await useEncrypters(app, { gcm: gcm(DUMP_KEY) })
  const keep = (removeOnComplete: object) => ({ defaultJobOptions: { removeOnComplete } })
  await reconfigure(app, {
    retry: { backoff: fixedBackoff(SOON_MS) },
    defaultJobOptions: { removeOnFail: { age: CENTURIES } },
    queues: {
      counted: keep({ count: 1 }),
      brief: keep({ age: 1 }),
      encrypted: { defaultJobOptions: { encrypt: true } },
    },
    chains: { keepCompleted: CENTURIES, keepFailed: 'forever' },
  })
  await writeFormat2(app)
  await writeFinishedWork(app)
  await writeWaitingWork(app)
  await writeSchedules()
  if (redis) await writeOutboxRows(app)
  await waitUntilDue(app)
  console.log(await saveDump(app, FORMAT))
  await app.close()
  await redis?.drop()
}
