import { Redis } from 'ioredis'

import type { Arena } from '../harness/subjects.ts'
import { failureIdOf } from '../../src/insight/failure_group.ts'
import type { JobSummary } from '../../src/stores/contract/main.ts'
import { freePort } from '../../tests/support/servers/main.ts'
import { figure, median, type Check } from '../harness/report.ts'

const BLOCKERS = 10_000
const REQUESTS = 5
const ABSENT_GROUP = failureIdOf({ name: 'Absent', failedBlockerId: null } as JobSummary)

type Read = [route: string, params?: Record<string, string>]

/** Resolves with the id of a chain that has many blockers. */
async function fillPages({ producer }: Arena, failed: number): Promise<string> {
  await producer.call('fillFailed', failed)
  await producer.call('fillTallies')

  // More keys than the page compares, and some lines that are longer than it counts.
  await producer.call('fillKeyed', 1500 * 4, 1500, 'short')
  await producer.call('fillKeyed', 10 * 1100, 10, 'long')
  return producer.call<string>('startWideChain', BLOCKERS)
}

/**
 * The slowest page's data over HTTP, each page's requests being made together as the browser does.
 * The ring has `size` pending and `size` delayed jobs, and gets as many failed ones.
 */
export async function dashboardCheck(storeName: string, ring: Arena, size: number): Promise<Check> {
  const id = await fillPages(ring, size)
  const port = await freePort()
  await using server = await ring.startWorker({ servePort: port })

  const read = async ([route, params = {}]: Read) => {
    const query = new URLSearchParams(params)
    const response = await fetch(`http://127.0.0.1:${port}/api/${route}?${query}`)
    const body = await response.text()
    if (!response.ok) throw new Error(`${route} answered ${response.status}: ${body}`)
    return body
  }
  const [group] = JSON.parse(await read(['failures'])).groups
  const { stats } = JSON.parse(await read(['stats', { minutes: '1440' }]))
  const { partial } = JSON.parse(await read(['keys']))
  if (!group || stats.length < 200 || !partial) throw new Error('The pages were not filled')

  const pages: Record<string, Read[]> = {
    'overview': [['summary'], ['activity', { minutes: '1440' }]],
    'all jobs': [['jobs']],
    'delayed jobs': [['jobs', { state: 'delayed' }]],
    'a search with no match': [['jobs', { name: 'Absent' }]],
    'a payload search with no match': [['jobs', { search: 'absent' }]],
    'failures': [['failures']],
    'a failure group': [['jobs', { state: 'failed', name: group.name, failure: group.id }]],
    'a failure group with no jobs': [['jobs', { failure: ABSENT_GROUP }]],
    'timings of an hour': [['stats', { minutes: '60' }]],
    'timings of a day': [['stats', { minutes: '1440' }]],
    "a name's hour": [['history', { name: 'Job7', minutes: '60' }]],
    "a name's day": [['history', { name: 'Job7', minutes: '1440' }]],
    'all chains': [['chains']],
    'running chains': [['chains', { state: 'running' }]],
    'keys': [['keys']],
    'a job': [['job', { id }]],
    'a chain': [
      ['chain', { id }],
      ['blockers', { id }],
    ],
    'schedules': [['schedules']],
  }

  const redis = ring.config.client ? null : new Redis(ring.config)
  await redis?.config('SET', 'slowlog-log-slower-than', 100)
  await redis?.config('SET', 'slowlog-max-len', 100_000)
  await redis?.slowlog('RESET')

  const times: [page: string, ms: number][] = []
  for (const [page, reads] of Object.entries(pages)) {
    const samples: number[] = []
    for (let request = 0; request < REQUESTS; request++) {
      const startedAt = performance.now()
      await Promise.all(reads.map(read))
      samples.push(performance.now() - startedAt)
    }
    times.push([page, median(samples)])
  }
  const [page, ms] = times.toSorted((first, second) => second[1] - first[1])[0]
  console.error(
    `${storeName}: ${times.map(([one, took]) => `${one} ${figure(took)} ms`).join(', ')}`
  )

  await server.call('stop')

  const slowLog = (await redis?.slowlog('GET', -1)) as number[][] | undefined
  await redis?.quit()
  const longest =
    slowLog && Math.max(0, ...slowLog.map(([, , microseconds]) => microseconds / 1000))
  return {
    what: `${storeName}, slowest dashboard page with ${figure(2 * size)} jobs and ${figure(size)} failed`,
    measured: `${figure(ms)} ms, ${page}${longest ? `; longest Redis call ${figure(longest)} ms` : ''}`,
    target: '200 ms',
    met: ms <= 200,
  }
}
