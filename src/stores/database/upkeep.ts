import { setTimeout as sleep } from 'node:timers/promises'

import { sql } from './sql.ts'
import type { Session } from './session.ts'
import type { StoreState } from './store_state.ts'
import type { Runner } from './connections/runner.ts'
import { runSomeTasks } from './operations/run_tasks.ts'
import { findExpired, PERISHABLES } from './operations/pruning.ts'
import { expiredLeases, recover, renew } from './operations/leases.ts'
import type { MaintenanceResult, Renewal, RenewResult } from '../contract/main.ts'
import { hasFormat } from './schema/format.ts'
import { findDueKeys, findSuspectKeys, noteDueKeys, repairKeys } from './keys/upkeep.ts'

const RECOVERED_AT_ONCE = 1000
const RENEWAL_GRACE_MS = 100
const BUSY_ROW_PAUSES_MS = [5, 20, 50]

export async function renewLeases(
  runner: Runner,
  renewals: Renewal[],
  leaseMs: number
): Promise<RenewResult> {
  const attempt = (some: Renewal[]) =>
    runner.run('lease', 'transaction', (session) => renew(session, some, leaseMs))

  // A row can be locked for an instant by a rival's claim, which must not cost it a renewal.
  let { lost, busy, paused } = await attempt(renewals)
  noteOwed(runner.state, renewals, busy, leaseMs)
  for (const pauseMs of BUSY_ROW_PAUSES_MS) {
    if (busy.length === 0) break
    await sleep(pauseMs)
    const again = await attempt(busy)
    lost = lost.concat(again.lost)
    busy = again.busy
  }
  return { lost, paused }
}

function noteOwed({ owedRenewals }: StoreState, all: Renewal[], busy: Renewal[], leaseMs: number) {
  const now = performance.now()
  for (const { id } of all) owedRenewals.delete(id)
  for (const [id, { forgetAt }] of owedRenewals) if (forgetAt < now) owedRenewals.delete(id)
  for (const one of busy) owedRenewals.set(one.id, { ...one, leaseMs, forgetAt: now + leaseMs })
}

/** Reads first, so that with nothing to do it takes no lock. Each kind of work commits alone. */
export async function maintain(runner: Runner): Promise<MaintenanceResult> {
  const found = await runner.run('worker', 'scan', findWork)
  let more = found.hasTasks && (await runner.run('worker', 'transaction', runSomeTasks))

  for (const { perishable, ids, cutoff, isFull } of found.expired) {
    const again = await runner.run('worker', 'transaction', async (session) => {
      const unpinned = await perishable.remove(session, ids, cutoff)
      return unpinned || session.deferred || (isFull && session.wrote)
    })
    more ||= again
  }

  if (found.hasExpiredKeys) {
    more = (await runner.run('worker', 'transaction', (on) => noteDueKeys(on, 'expires'))) || more
  }
  const repairedKeys =
    found.suspects.length &&
    (await runner.run('worker', 'transaction', (on) => repairKeys(on, found.suspects)))
  const repaired = repairedKeys > 0 && { repairedKeys }

  // Last, so that no later failure keeps the caller from hearing of these jobs.
  if (found.leases.length === 0) return { recovered: [], more, ...repaired }
  if (runner.env.dialect.name === 'SQLite') await letRenewalsThrough(runner)
  const recovered = await runner.run('worker', 'transaction', (on) => recover(on, found.leases))
  return {
    recovered,
    ...repaired,
    more: more || (found.leases.length === RECOVERED_AT_ONCE && recovered.length > 0),
  }
}

async function findWork(session: Session) {
  const leases = await expiredLeases(session, RECOVERED_AT_ONCE)
  const tasks = await session.rows(sql`SELECT id FROM ${session.tables.tasks} LIMIT 1`)
  const hasKeys = await hasFormat(session)
  const expired = []
  for (const perishable of PERISHABLES) {
    if (!hasKeys && perishable.table(session).spec.since) continue
    const rows = await findExpired(session, perishable)
    if (rows.ids.length > 0) expired.push({ perishable, ...rows })
  }
  const expiredKeys = hasKeys ? await findDueKeys(session, 'expires') : []
  const suspects = hasKeys ? await findSuspectKeys(session) : []
  return {
    leases,
    hasTasks: tasks.length > 0,
    expired,
    hasExpiredKeys: expiredKeys.length > 0,
    suspects,
  }
}

/**
 * While any transaction writes to SQLite, no lease can be renewed. So a lease counts as lost only if
 * it is still not renewed a moment after the database was seen to be free.
 */
async function letRenewalsThrough(runner: Runner): Promise<void> {
  await runner.run('worker', 'transaction', async () => {})
  await sleep(RENEWAL_GRACE_MS)
}
