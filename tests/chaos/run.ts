import { join } from 'node:path'
import { cpSync, rmSync } from 'node:fs'

import { Fleet } from './fleet.ts'
import { Random } from './random.ts'
import { PROJECT } from './bundle.ts'
import { Workload } from './workload.ts'
import { waitFor } from '../support/wait.ts'
import { audit, type Audit } from './audit.ts'
import { storm, type Plan } from './storm.ts'
import type { Site, Store } from './site.ts'
import { PLANNED_FAILURE } from './app/perform.ts'
import { drainAndRetry, findStuck } from './aftermath.ts'
import { findRemains, findRepairs } from './remains.ts'
import { interruptImports, PATIENT_WORKERS } from './durable/deploys.ts'

export interface Result extends Audit {
  store: Store
  seed: number
  seconds: number
  faults: Map<string, number>

  /** Jobs that failed visibly and were retried: on purpose, or after too many stalls. */
  failed: { planned: number; stalled: number }
}

export function problemsOf(result: Result): string[] {
  const { store, violations, faults, keyed, trials, storedUnconfirmed } = result

  // On Redis the dispatch is sent again, and so is confirmed after all.
  const leavesDoubt = ['postgres', 'mysql'].includes(store) && faults.get('dispatch-reply')
  const leftNone = leavesDoubt && storedUnconfirmed === 0
  const untried = Object.entries(trials).filter(([, count]) => keyed > 0 && count === 0)
  const missed = [...faults].filter(([, count]) => count === 0)
  return [
    ...Object.entries(violations).flatMap(([kind, found]) => found.map((one) => `${kind}: ${one}`)),
    ...missed.map(([name]) => `the fault "${name}" never fired`),
    ...untried.map(([name]) => `there were no ${name.toLowerCase()}`),
    ...(leftNone ? ['the fault "dispatch-reply" left no dispatch unconfirmed'] : []),
  ]
}

/** One store, one seed. */
export async function runChaos(site: Site, plan: Plan): Promise<Result> {
  const startedAt = performance.now()
  await site.setUp()
  await site.addProxies()
  const { db } = site
  await db?.connection().schema.createTable('chaos_writes', (table) => void table.string('name'))

  const isImport = plan.rows > 0
  const workload = new Workload(new Random(`work ${plan.seed}`))
  const fleet = new Fleet(
    site,
    workload,
    new Random(`clocks ${plan.seed}`),
    isImport ? PATIENT_WORKERS : {}
  )
  const { faults, retried, remains } = await weather(site, fleet, workload, plan).finally(() =>
    fleet.close()
  )

  const rows: { name: string }[] = db ? await db.from('chaos_writes').select('name') : []
  const found = audit(
    fleet.ledger,
    rows.map(({ name }) => name),
    {
      retried: new Set(retried.map(({ id }) => id)),
      stoppedGracefully: isImport ? fleet.stopped : undefined,
    }
  )
  found.violations.stuck = [...(await findStuck(site, fleet)), ...remains, ...findRepairs(site)]
  found.violations.other.push(...fleet.crashes)

  const failed = { planned: 0, stalled: 0 }
  for (const { name, id, lastError } of retried) {
    if (lastError?.message === PLANNED_FAILURE) failed.planned++
    else if (lastError?.code === 'E_JOB_STALLED' && !isImport) failed.stalled++
    else found.violations.other.push(`${name} ${id} failed: ${lastError?.message}`)
  }
  const seconds = (performance.now() - startedAt) / 1000
  return { ...found, store: site.store, seed: plan.seed, seconds, faults, failed }
}

async function weather(site: Site, fleet: Fleet, workload: Workload, plan: Plan) {
  await waitFor(() => fleet.isReady || fleet.crashes.length, 'the processes to start', 120_000)
  if (fleet.crashes.length > 0) throw new Error(fleet.crashes[0])
  const skewed = fleet.workers.filter(({ skewMs }) => Math.abs(skewMs!) > 60_000)

  const landed = await (plan.rows > 0 ? interruptImports : storm)({ site, fleet }, workload, plan)
  const faults = new Map<string, number>([...landed, ['skewed-clock', skewed.length]])
  const retried = await drainAndRetry(site, fleet)
  return { faults, retried, remains: await findRemains(site) }
}

/** Copies the ledgers and logs to a place that outlives the run. */
export function keepEvidence(site: Site, seed: number): string {
  const path = join(PROJECT, 'tmp/chaos', `${site.store}-${seed}`)
  rmSync(path, { recursive: true, force: true })
  cpSync(site.directory, path, { recursive: true })
  return path
}
