import { idsOf, raw, sql } from '../sql.ts'
import { afterExpiry } from '../../rules.ts'
import { jobsIn } from '../queries/by_state.ts'
import type { Session } from '../session.ts'
import { ID, JOB, type JobRow } from '../rows.ts'
import { toWaiting, type JobUpdate } from './placement.ts'
import type {
  Blame,
  JobState,
  MaintenanceResult,
  Renewal,
  RenewResult,
  StoredBlame,
} from '../../contract/main.ts'

interface LeaseRow extends JobRow {
  name: string
  stalls: number
  lease_until: number | null
  blame: StoredBlame
  last_blame: Blame | null
}

const LEASE = sql`${JOB}, name, stalls, lease_until, blame, last_blame`
const CLAIM = raw('id, state, token, blame')

/** Waits on no row. `busy` are the claims that hold but were locked, as by their own settlement. */
export async function renew(
  session: Session,
  renewals: Renewal[],
  leaseMs: number
): Promise<RenewResult & { busy: Renewal[] }> {
  type ClaimRow = { id: string; state: JobState; token: string | null; blame: StoredBlame }
  const { jobs, paused } = session.tables
  const { locked, busy: seen } = await session.tryLock<ClaimRow>(jobs, idsOf(renewals), CLAIM)
  const leaseUntil = (await session.now()) + leaseMs

  const updates = new Map<string, JobUpdate>()
  const lost: RenewResult['lost'] = []
  const busy: Renewal[] = []
  for (const renewal of renewals) {
    const { id, token, progress } = renewal
    const job = locked.get(id) ?? seen.get(id)
    const blame = job?.blame === 'advanced' ? job.blame : renewal.blame
    if (job?.token !== token) lost.push({ id, token, cancelled: job?.state === 'cancelled' })
    else if (!locked.has(id)) busy.push(renewal)
    else if (progress === undefined) updates.set(id, { id, lease_until: leaseUntil, blame })
    else updates.set(id, { id, lease_until: leaseUntil, blame, progress })
  }
  await session.updateEach(jobs, [...updates.values()])

  const queues = new Set(renewals.map(({ queue }) => queue))
  const found = await session.find(paused, queues, ID)
  return { lost, busy, paused: [...queues].filter((queue) => found.has(queue)) }
}

export async function abandon(session: Session, token: string): Promise<void> {
  const { tables } = session
  const claimed = await session.rows<{ id: string }>(sql`
    SELECT id ${jobsIn(session, 'active')} AND token = ${token}`)
  const jobs = await session.find<JobRow>(tables.jobs, idsOf(claimed), JOB, 'wait')
  const now = await session.now()
  const updates = [...jobs.values()]
    .filter((job) => job.token === token)
    .map((job) => toWaiting(session, job, job.due_at, now, true))
  await session.updateEach(tables.jobs, updates)
}

/** Active jobs are few, so leases need no index, and renewing one touches none. */
export function expiredLeases(session: Session, limit: number) {
  return session.rows<{ id: string; lease_until: number }>(sql`
    SELECT id, lease_until ${jobsIn(session, 'active')} AND lease_until <= ${session.dialect.now} LIMIT ${limit}`)
}

/** Puts back those of the jobs whose lease has not moved since it was found expired. */
export async function recover(
  session: Session,
  expired: { id: string; lease_until: number }[]
): Promise<MaintenanceResult['recovered']> {
  const jobs = await session.find<LeaseRow>(session.tables.jobs, idsOf(expired), LEASE, 'skip')
  const now = await session.now()
  const updates: JobUpdate[] = []
  const recovered: MaintenanceResult['recovered'] = []
  for (const lease of expired) {
    const job = jobs.get(lease.id)
    if (job?.lease_until !== lease.lease_until) continue

    const { id, name, queue, blame } = job
    const { stalls, lastBlame } = afterExpiry(blame, job.stalls, job.last_blame)
    session.keyWork.note({ job, type: 'started' })
    const place = toWaiting(session, job, job.due_at, now, true)
    updates.push({ ...place, stalls, last_blame: lastBlame })
    recovered.push({ id, name, queue, stalls, blame })
  }
  await session.updateEach(session.tables.jobs, updates)
  return recovered
}
