import { setTimeout } from 'node:timers/promises'

import { until } from '../until.ts'
import { table } from '../report.ts'
import type { tally } from './jobs.ts'
import type { Sample } from './probe.ts'
import type { Site, Store } from '../site.ts'
import { AppProcess } from '../app_process.ts'
import { waitFor } from '../../support/wait.ts'
import type { RedisConfig } from '../../support/servers/main.ts'
import { countRows, readRedisKeys } from '../../support/raw_contents.ts'

const SAMPLES = 5
const LARGEST_ROUND = 5000
const PATIENCE_MS = 120_000

/** Pools open and close connections. One pointer kept for each of a million jobs is 8 MB. */
const ALLOWED_GROWTH: Sample = { heapKb: 2048, timers: 10, handles: 10, listeners: 100 }

/** Totals by minute and tallies by name stay for a day, and `meta` has a fixed number of fields. */
const KEPT_BY_DESIGN = /activity|tallies|:meta$/

const QUEUE_CONFIG = {
  worker: { concurrency: 50, stalledInterval: '1s', pollInterval: '20ms' },
  chains: { keepCompleted: '5s' },
}

export interface SoakResult {
  store: Store
  jobs: number
  seconds: number
  warm: Sample
  last: Sample
  records: { before: number; after: number }
  problems: string[]
}

/** Rows by table, or entries by key. */
async function recordsIn({ data }: Site): Promise<[place: string, count: number][]> {
  const counts = data.db
    ? Object.entries(await countRows(data.db))
    : Object.entries(await readRedisKeys(data.config as RedisConfig)).map(
        ([key, { value }]): [string, number] => [key, Object.keys(value).length]
      )
  return counts.filter(([place, count]) => count > 0 && !KEPT_BY_DESIGN.test(place))
}

function launch(site: Site, role: 'worker' | 'producer', args: string[]): AppProcess {
  const spec = site.spec(role, { queue: QUEUE_CONFIG })
  return new AppProcess({ name: role, bundle: site.bundle, spec, args, skewMs: 0 })
}

async function ask<Answer = typeof tally>(worker: AppProcess, question: string): Promise<Answer> {
  let answer: Answer | undefined

  // AdonisJS sends its parent a "ready" of its own.
  const hear = (message: any) => (answer ??= message.answer)
  worker.child.on('message', hear)
  worker.send({ question })
  await until(() => answer || !worker.isAlive, PATIENCE_MS)
  worker.child.off('message', hear)
  if (!answer) throw new Error(`The worker does not answer:\n${worker.logTail}`)
  return answer
}

async function feed(site: Site, worker: AppProcess, producer: AppProcess, jobs: number) {
  const rounds = Math.ceil(jobs / SAMPLES / LARGEST_ROUND)
  const count = Math.max(4, Math.ceil(jobs / SAMPLES / rounds))
  const reaches = async (measure: keyof typeof tally, least: number) => {
    const reached = async () => {
      const counts = await ask(worker, 'tally')
      return counts[measure] >= least
    }
    await waitFor(reached, `${measure} to reach ${least}`, PATIENCE_MS)
  }

  producer.send({ id: 'long', kind: 'soak', tasks: [], count: 0 })
  await reaches('longRuns', 1)
  const samples: Sample[] = []
  for (let sent = 0; samples.length < SAMPLES; samples.push(await ask(worker, 'sample'))) {
    for (let round = 0; round < rounds; round++) {
      producer.send({ id: `round-${sent}`, kind: 'soak', tasks: [], count })
      await reaches('returned', sent)
      sent += count
    }
    await reaches('returned', sent)

    // A job that has returned is still held until its result is stored.
    await waitFor(async () => (await site.unfinished()) === 1, 'all but the long job', PATIENCE_MS)
  }
  return samples
}

/** Puts jobs through one worker while a long one runs, and looks for anything that grows. */
export async function runSoak(site: Site, jobs: number): Promise<SoakResult> {
  await site.setUp()
  const startedAt = performance.now()
  const { bundle } = site
  const before = await recordsIn(site)
  const total = (records: typeof before) => records.reduce((sum, [, count]) => sum + count, 0)

  const probe = ['--expose-gc', `--import=${bundle.path('probe')}`]
  const worker = launch(site, 'worker', [...probe, bundle.path('ace'), 'queue:work'])
  const producer = launch(site, 'producer', [bundle.path('producer')])
  try {
    const samples = await feed(site, worker, producer, jobs)
    const { returned, longRuns } = await ask(worker, 'finish')
    const seconds = Math.round((performance.now() - startedAt) / 1000)

    const isPruned = async () => {
      const records = await recordsIn(site)
      return total(records.filter(([place]) => !place.includes('worker'))) <= total(before)
    }
    await until(isPruned, 30_000)
    await Promise.race([worker.end('SIGTERM'), setTimeout(PATIENCE_MS, null, { ref: false })])
    const after = await recordsIn(site)

    // Start-up code is dropped from the heap as it ages, which must not hide a leak.
    const [warm, last] = [samples[0], samples.at(-1)!]
    const lowest = (measure: keyof Sample) => Math.min(...samples.map((one) => one[measure]))
    const problems = (Object.keys(ALLOWED_GROWTH) as (keyof Sample)[])
      .filter((measure) => !(last[measure] - lowest(measure) <= ALLOWED_GROWTH[measure]))
      .map((measure) => `${measure} grew: ${samples.map((one) => one[measure]).join(', ')}`)
    if (longRuns !== 1) problems.push(`the long job ran ${longRuns} times`)
    if (worker.child.exitCode !== 0) problems.push(`the worker did not stop:\n${worker.logTail}`)
    if (total(after) > total(before)) problems.push(`the store still has ${after.join('; ')}`)

    const records = { before: total(before), after: total(after) }
    return { store: site.store, jobs: returned, seconds, warm, last, records, problems }
  } finally {
    await Promise.all([worker.end('SIGKILL'), producer.end('SIGKILL')])
  }
}

export function soakTable(results: SoakResult[]): string {
  const change = (from: number, to: number) =>
    [from, to].map((n) => n.toLocaleString('en')).join(' → ')
  const growth = (measure: keyof Sample) =>
    results.map(({ warm, last }) => change(warm[measure], last[measure]))
  return table(
    results.map(({ store }) => store),
    [
      ['Soak: jobs', ...results.map(({ jobs }) => jobs)],
      ['Soak: seconds', ...results.map(({ seconds }) => seconds)],
      ['Soak: heap after GC, KB', ...growth('heapKb')],
      ['Soak: timers', ...growth('timers')],
      ['Soak: handles', ...growth('handles')],
      ['Soak: listeners', ...growth('listeners')],
      [
        'Soak: stored records',
        ...results.map(({ records }) => change(records.before, records.after)),
      ],
    ]
  )
}
