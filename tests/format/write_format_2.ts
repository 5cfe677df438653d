/** What format 2 adds to a dump. Its jobs keep to queues of their own. */
import { defineMessage } from '../../index.ts'
import { waitFor } from '../support/wait.ts'
import Seal from '../fixtures/format_2/seal.ts'
import Rated from '../fixtures/format_2/rated.ts'
import Report from '../fixtures/format/report.ts'
import Review from '../fixtures/format_2/review.ts'
import Ordered from '../fixtures/format_2/ordered.ts'
import type { TestApp } from '../support/app/main.ts'
import Concurrent from '../fixtures/format_2/concurrent.ts'
import ImportRows from '../fixtures/format_2/import_rows.ts'
import { CENTURIES_MS, RICH_VALUE, SOON_MS } from './values.ts'
import Approve, { Veto, Vote } from '../fixtures/format_2/approve.ts'

/** Runs the jobs that are to have had an attempt, and stops before any has a second. */
async function writeAttempts(app: TestApp) {
  for (const label of ['backoff 1', 'backoff 2', 'backoff 3', 'halted 1', 'halted 2']) {
    await Ordered.dispatch({ label })
  }
  await Concurrent.dispatch({ label: 'paused 1' })
  await Concurrent.dispatch({ label: 'resumed 1' })
  await Rated.dispatch({ label: 'rate 1' })

  await ImportRows.dispatch({ label: 'plain', value: RICH_VALUE })
  await ImportRows.dispatch({ label: 'secret', value: RICH_VALUE }).toQueue('encrypted')

  await Vote.send('answered', RICH_VALUE)
  await Vote.send('late', 'yes')
  await Approve.dispatch({ label: 'answered', timeout: CENTURIES_MS })
  await Approve.dispatch({ label: 'late', timeout: SOON_MS })
  await Approve.dispatch({ label: 'waiting' })

  const seals = await Seal.startMany([{ label: 'sealed' }, { label: 'unsealed' }])

  const queue = ['added', 'encrypted']
  const manage = await app.app.container.make('queue.manager').then((queues) => queues.manage())
  const worker = await app.work({ queues: queue })
  await waitFor(async () => {
    const { jobs } = await manage.jobs({ queue })
    const ended = jobs.filter(({ state }) => ['delayed', 'failed', 'completed'].includes(state))
    const blocked = jobs.filter(({ state }) => state === 'blocked')
    return jobs.length === 14 && ended.length === 8 && blocked.length === 6
  }, 'each job to have had its attempt')
  await worker.stop()
  return seals
}

export async function writeFormat2(app: TestApp) {
  const seals = await writeAttempts(app)

  for (const label of ['paused 2', 'resumed 2', 'busy 1', 'busy 2', 'busy 3']) {
    await Concurrent.dispatch({ label }).priority(3)
  }
  for (const label of ['rate 2', 'rate 3']) await Rated.dispatch({ label })
  for (const label of ['burst 1', 'burst 2']) {
    await Concurrent.dispatch({ label }).debounce({ id: 'burst', wait: SOON_MS, maxWait: '1h' })
  }

  await Vote.send('unread', 'first').dedup({ id: 'once' })
  await Vote.send('unread', 'second')
  await Veto.send('unread', RICH_VALUE)

  const last = await Seal.start({ label: 'last' })
  await Review.start({ label: 'review' }).afterSettled([...seals, last])
}

/** As a process that died at its commit would have left them. */
export async function writeOutboxRows({ db }: TestApp) {
  const trx = await db.transaction()

  // Taken before a dispatch makes the commit send its rows too.
  const commitOnly = trx.knexClient.commit.bind(trx.knexClient)
  await Report.dispatch({ label: 'relayed', value: RICH_VALUE }).with('redis').useTransaction(trx)
  for (const label of ['relayed 1', 'relayed 2']) {
    await Ordered.dispatch({ label }).with('redis').useTransaction(trx)
  }
  await Seal.start({ label: 'relayed' }).with('redis').useTransaction(trx)
  const Relayed = defineMessage<string>('format2.relayed', { adapter: 'redis' })
  await Relayed.send('relayed', 'yes').useTransaction(trx)
  await commitOnly()
}
