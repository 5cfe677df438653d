import { setTimeout } from 'node:timers/promises'

import { until } from './until.ts'
import type { Random } from './random.ts'
import type { Site, Store } from './site.ts'
import { loseDispatchReplies, loseReply } from './lost_replies.ts'
import { ask } from '../support/servers/sentinel.ts'
import { LEASE_MS, type Fleet } from './fleet.ts'
import type { AppProcess } from './app_process.ts'
import { killAfterSend, killBeforeSend, stopAcrossCommits } from './outbox_faults.ts'

const VICTIM_AWAITED_MS = 5000
const EXIT_AWAITED_MS = 30_000

export interface Target {
  site: Site
  fleet: Fleet
  random: Random
}

interface Fault {
  /** One fault on a process and one on the store happen at a time. */
  on: 'process' | 'store'
  stores?: Store[]

  /** Whether it did what its name says. If not it is not counted. */
  strike(target: Target): Promise<boolean>
}

const SERVERS: Store[] = ['postgres', 'mysql', 'redis', 'outbox']

function workerInMidJob({ fleet, random }: Target) {
  return until(() => {
    fleet.tick()
    return random.shuffle(fleet.workers).find(({ slowJobs }) => slowJobs.size > 0)
  }, VICTIM_AWAITED_MS)
}

export async function endWorker(fleet: Fleet, worker: AppProcess, signal: NodeJS.Signals) {
  const overdue = globalThis.setTimeout(() => {
    fleet.crashes.push(`${worker.name} did not exit after ${signal}`)
    void worker.end('SIGKILL')
  }, EXIT_AWAITED_MS)
  await worker.end(signal)
  clearTimeout(overdue)
}

async function endBusyWorker(target: Target, signal: NodeJS.Signals): Promise<boolean> {
  const worker = await workerInMidJob(target)
  if (worker) void endWorker(target.fleet, worker, signal)
  return worker !== undefined
}

/** Wakes the worker just as another is running a job that it still takes for its own. */
async function freezeWorker(target: Target): Promise<boolean> {
  const worker = await workerInMidJob(target)
  if (!worker) return false
  const isTakenOver = () =>
    target.fleet.workers.some(
      (other) => other !== worker && !other.slowJobs.isDisjointFrom(worker.slowJobs)
    )
  return (await worker.frozenDuring(() => until(isTakenOver, LEASE_MS * 3))) === true
}

async function killProducer({ fleet, random }: Target): Promise<boolean> {
  const producer = await until(() => random.shuffle(fleet.busyProducers)[0], VICTIM_AWAITED_MS)
  return (await producer?.end('SIGKILL')) === 'SIGKILL'
}

async function restartStore({ site, random }: Target, how: 'stop' | 'kill'): Promise<boolean> {
  await site.server![how]()
  await setTimeout(random.below(300))
  await site.server!.start()
  return true
}

async function cutConnections({ site, random }: Target): Promise<boolean> {
  for (let cuts = 0; cuts < 3; cuts++) {
    for (const proxy of Object.values(site.proxies)) proxy.cut()
    await setTimeout(random.below(150))
  }
  return true
}

async function partitionWorkers({ site }: Target): Promise<boolean> {
  site.proxies.worker!.blackHole()
  await setTimeout(LEASE_MS * 1.2)
  await site.proxies.worker!.restore()
  return true
}

/** Lowers the limit to below what is in use, until a dispatch is refused and jobs finish even so. */
async function fillRedis({ site, fleet }: Target): Promise<boolean> {
  const server = site.group?.master ?? site.server!
  const read = async (section: string, pattern: RegExp) =>
    Number(pattern.exec(await ask(server, 'INFO', section))?.[1] ?? 0)
  const refusals = () => read('errorstats', /^errorstat_OOM:count=(\d+)/m)

  const before = await refusals()
  const used = await read('memory', /^used_memory:(\d+)/m)
  await ask(server, 'CONFIG', 'SET', 'maxmemory', String(Math.floor(used / 2)))
  try {
    if (!(await until(async () => (await refusals()) > before, VICTIM_AWAITED_MS))) return false
    const { size } = fleet.ledger.settled
    await setTimeout(LEASE_MS * 1.2)
    return fleet.ledger.settled.size > size
  } finally {
    await ask(server, 'CONFIG', 'SET', 'maxmemory', '0')
  }
}

async function failOver({ site }: Target): Promise<boolean> {
  await site.group!.failOver()
  return true
}

/** SQLite's outage: another program sits on the write lock. */
async function holdWriteLock({ site }: Target): Promise<boolean> {
  const { default: Database } = await import('better-sqlite3')
  const database = new Database((site.data.config as any).connection.filename, { timeout: 0 })
  const takeLock = () => {
    try {
      return database.exec('BEGIN IMMEDIATE')
    } catch (error: any) {
      if (!error.code.startsWith('SQLITE_BUSY')) throw error
    }
  }
  const taken = await until(takeLock, VICTIM_AWAITED_MS)
  if (taken) await setTimeout(LEASE_MS * 1.2)
  database.close()
  return taken !== undefined
}

export const FAULTS = {
  'kill': { on: 'process', strike: (target) => endBusyWorker(target, 'SIGKILL') },
  'term': { on: 'process', strike: (target) => endBusyWorker(target, 'SIGTERM') },
  'freeze': { on: 'process', strike: freezeWorker },
  'kill-producer': { on: 'process', strike: killProducer },
  'store-restart': { on: 'store', stores: SERVERS, strike: (one) => restartStore(one, 'stop') },
  'store-kill': { on: 'store', stores: SERVERS, strike: (one) => restartStore(one, 'kill') },
  'cut': { on: 'store', stores: SERVERS, strike: cutConnections },
  'partition': { on: 'store', stores: SERVERS, strike: partitionWorkers },
  'dispatch-reply': {
    on: 'store',
    stores: SERVERS,
    strike: ({ site }) => loseDispatchReplies(site),
  },
  'settle-reply': { on: 'store', stores: SERVERS, strike: ({ site }) => loseReply(site, 'settle') },
  'complete-reply': {
    on: 'store',
    stores: ['postgres', 'mysql'],
    strike: ({ site }) => loseReply(site, 'complete'),
  },
  'full': { on: 'store', stores: ['redis', 'sentinel', 'outbox'], strike: fillRedis },
  'failover': { on: 'store', stores: ['sentinel'], strike: failOver },
  'write-lock': { on: 'store', stores: ['sqlite'], strike: holdWriteLock },
  'kill-before-send': { on: 'store', stores: ['outbox'], strike: killBeforeSend },
  'kill-after-send': { on: 'store', stores: ['outbox'], strike: killAfterSend },
  'down-at-commit': { on: 'store', stores: ['outbox'], strike: stopAcrossCommits },
} satisfies Record<string, Fault>

export type FaultName = keyof typeof FAULTS
export const FAULT_NAMES = Object.keys(FAULTS) as FaultName[]

export function appliesTo(store: Store, name: FaultName): boolean {
  const { stores }: Fault = FAULTS[name]
  return stores?.includes(store) ?? true
}
