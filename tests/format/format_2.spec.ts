import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import Seal from '../fixtures/format_2/seal.ts'
import { useOutbox } from '../outbox/support.ts'
import Review from '../fixtures/format_2/review.ts'
import { requires } from '../support/servers/main.ts'
import { defineMessage, QueueManager } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import { addCounts } from '../../src/stores/tallies.ts'
import { percentile, RUNS } from '../../src/insight/histogram.ts'
import { HOUR_MS } from '../../src/stores/contract/main.ts'
import { gcm, useEncrypters } from '../encryption/support.ts'
import { dumpsOf, formatOf, loadDump } from './dump_files.ts'
import { describeValue, DUMP_KEY, RICH_VALUE } from './values.ts'
import Approve, { Veto, Vote } from '../fixtures/format_2/approve.ts'
import {
  eachDriver,
  readLedger,
  SQL_DRIVERS,
  useApp,
  WORKER_DRIVERS,
  type Driver,
} from '../support/app/main.ts'

const OPTIONS = { jobs: ['format/*.ts', 'format_2/*.ts'], migrate: false }
const QUEUES = ['added', 'encrypted']
const RICH = describeValue(RICH_VALUE)

const dumpsSince2 = (driver: Driver) => dumpsOf(driver).filter((file) => formatOf(file) >= 2)

/** The places of a key's jobs, in the order that they ran. */
function turnsOf(key: string): number[] {
  const turns = readLedger('turn').map(({ label }) => label.split(' '))
  return turns.flatMap(([of, place]) => (of === key ? [Number(place)] : []))
}

async function open(driver: Driver, file: string, upgraded: boolean) {
  const app = await useApp(driver, OPTIONS)
  await loadDump(app, file)
  await useEncrypters(app, { gcm: gcm(DUMP_KEY) })
  if (upgraded) await app.store.upgrade(() => {})
  await app.store.check()

  const manage = QueueManager.manage()
  const list = async () => {
    const { jobs } = await manage.jobs({ queue: QUEUES, limit: 100 })
    const details = await Promise.all(jobs.map(({ id }) => manage.job(id, { reveal: true })))
    return details.flatMap((job) => (job ? [{ ...job, label: (job.payload as any).label }] : []))
  }
  const jobs = await list()
  const find = (label: string) => jobs.find((job) => job.label === label)!
  const labelsIn = async (...states: string[]) => {
    const current = await list()
    return current.flatMap(({ state, label }) => (states.includes(state) ? [label] : [])).sort()
  }
  return { app, manage, find, labelsIn }
}

eachDriver('what format 2 adds', WORKER_DRIVERS, (driver) => {
  const cases = dumpsSince2(driver).flatMap((file) =>
    [false, true].map((is) => [file, is] as const)
  )
  for (const [file, upgraded] of cases) {
    const title = `${file}, ${upgraded ? 'after' : 'before'} the upgrade,`

    test(`${title} reads as it was written`, async ({ assert }) => {
      const { app, manage, find, labelsIn } = await open(driver, file, upgraded)

      assert.deepEqual(await labelsIn('pending'), ['busy 1', 'busy 2', 'last', 'rate 2'])
      assert.deepEqual(await labelsIn('delayed'), [
        'backoff 1',
        'paused 1',
        'plain',
        'resumed 1',
        'secret',
      ])
      assert.deepEqual(await labelsIn('blocked'), [
        'answered',
        'backoff 2',
        'backoff 3',
        'burst 2',
        'busy 3',
        'halted 2',
        'late',
        'paused 2',
        'rate 3',
        'resumed 2',
        'review',
        'waiting',
      ])
      assert.deepEqual(await labelsIn('failed'), ['halted 1', 'unsealed'])
      assert.equal(find('busy 3').priority, 3)
      assert.include(find('answered').reason, 'format2.veto')
      assert.include(find('waiting').reason, 'format2.vote')

      const { keys } = await manage.keys()
      assert.sameMembers(
        keys.map(({ kind, key, held, waiting }) => `${kind} ${key}: ${held} held, ${waiting} wait`),
        [
          'limit backoff: 1 held, 2 wait',
          'limit halted: 1 held, 1 wait',
          'limit busy: 2 held, 1 wait',
          'limit rate: 1 held, 1 wait',
          'limit paused: 0 held, 1 wait',
          'limit resumed: 0 held, 1 wait',
          'debounce burst: 0 held, 1 wait',
        ]
      )

      for (const label of ['plain', 'secret']) {
        assert.sameDeepMembers(find(label).checkpoints, [
          { name: 'header', finished: true },
          { name: 'rows', finished: false, cursor: 2 },
        ])
        const line = { level: 'info', message: `Importing ${label}`, details: '{"rows":4}' }
        assert.containSubset(find(label).logs, [{ attempt: 1, dropped: 0, lines: [line] }])
      }
      const secret = await manage.job(find('secret').id)
      assert.sameMembers(secret!.withheld, ['payload', 'cursor', 'logs'])
      assert.containSubset(await manage.chain(find('sealed').id), { withheld: ['output'] })
      const sealed = await Seal.find(find('sealed').id)
      assert.equal(describeValue(await sealed!.result()), RICH)

      // Reports end at the present, so the store is asked for the hours in which it was written.
      const writtenAt = find('backoff 1').createdAt.getTime()
      const start = writtenAt - (writtenAt % HOUR_MS)
      const hours = [start, start + HOUR_MS].map((at) => ({ start: at, lengthMs: HOUR_MS }))
      const tallies = await app.store.getTallies(hours, 'format2.seal')
      const sums = tallies.flat().reduce<number[]>((all, { counts }) => addCounts(all, counts), [])
      assert.deepEqual(sums.slice(0, 2), [1, 1])
      assert.isAbove(percentile(sums, RUNS, 0.5), 0)

      const again = await Vote.send('unread', 'twin').dedup({ id: 'once' })
      assert.equal(again.deduped, 'skipped')
    })

    test(`${title} runs to its end`, async ({ assert }) => {
      const { app, manage, find, labelsIn } = await open(driver, file, upgraded)
      const leaves = (labels: string[]) =>
        waitFor(async () => {
          const left = await labelsIn('pending', 'active', 'delayed', 'blocked')
          return left.join() === labels.join()
        }, `only [${labels}] to be left`)
      const closedForCenturies = ['paused 1', 'paused 2', 'rate 3']

      await app.work({ queues: QUEUES })
      await leaves(['answered', 'halted 2', ...closedForCenturies, 'waiting'])
      assert.deepEqual(turnsOf('backoff'), [1, 2, 3])
      assert.deepEqual(turnsOf('burst'), [2])
      assert.sameMembers(turnsOf('busy'), [1, 2, 3])
      assert.sameMembers(turnsOf('resumed'), [1, 2])
      const resumed = { attempt: 2, rows: [2, 3], value: RICH, header: RICH }
      for (const label of ['plain', 'secret']) {
        const { attempt, rows, value, header } = readLedger('imported').find(
          (run) => run.label === label
        )!
        assert.deepEqual({ attempt, rows, value, header }, resumed)
      }
      const review = await Review.find(find('review').id)
      assert.deepEqual(await review!.result(), [RICH, 'Cannot seal', RICH])

      await manage.retry(find('halted 1').id)
      await Veto.send('answered', 'no')
      await Vote.send('waiting', 'yes')
      await Veto.send('waiting', 'no')
      await Approve.dispatch({ label: 'unread' })
      await leaves(closedForCenturies)
      await Approve.dispatch({ label: 'unread', timeout: 0 })
      const approvals = await app.waitForEvents('approved', 5)
      assert.deepEqual(turnsOf('halted'), [1, 2])
      assert.sameDeepMembers(
        approvals.map(({ label, vote, veto }) => [label, vote, veto]),
        [
          ['late', "'yes'", 'null'],
          ['answered', RICH, "'no'"],
          ['waiting', "'yes'", "'no'"],
          ['unread', "'first'", RICH],
          ['unread', "'second'", 'null'],
        ]
      )

      const { keys } = await manage.keys()
      assert.sameMembers(
        keys.map(({ key }) => key),
        ['paused', 'rate']
      )
      for (const { opensAt } of keys) assert.isAbove(opensAt!.getFullYear(), 2200)
      for (const label of closedForCenturies) await manage.cancel(find(label).id)
      await leaves([])
      assert.deepEqual([turnsOf('rate'), turnsOf('paused')], [[2], []])
      assert.deepEqual(await manage.keys(), { keys: [], partial: false })
    })
  }
})

eachDriver('the outbox of a dump', SQL_DRIVERS, (driver, group) => {
  requires(group, 'redis')

  for (const file of dumpsSince2(driver)) {
    test(`${file} is relayed to Redis`, async ({ assert }) => {
      const { app, emptied } = await useOutbox(driver, OPTIONS)
      await loadDump(app, file)
      await useEncrypters(app, { gcm: gcm(DUMP_KEY) })
      const manage = QueueManager.manage()
      assert.containSubset(await manage.outbox(), { waiting: 5, refused: 0 })

      const Relayed = defineMessage<string>('format2.relayed')
      const received: string[] = []
      await defineJob(async () => received.push(await Relayed.receive('relayed'))).dispatch({})
      await app.work({ queues: ['default', 'added'] })
      await emptied()

      assert.containSubset(await app.waitForEvents('ran'), [{ label: 'relayed', value: RICH }])
      await app.waitForEvents('turn', 2)
      assert.deepEqual(turnsOf('relayed'), [1, 2])
      await waitFor(() => received.length > 0, 'the message')
      assert.deepEqual(received, ['yes'])
      const { chains } = await manage.chains({ name: 'format2.seal' })
      const sealed = await Seal.find(chains[0].id)
      assert.equal(describeValue(await sealed!.result()), RICH)
    })
  }
})
