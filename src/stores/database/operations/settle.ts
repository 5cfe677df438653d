import { Endings } from './endings.ts'
import type { Row } from '../sql.ts'
import type { Session } from '../session.ts'
import { lockChains } from './chain_states.ts'
import { errorsWith, JOB_WITH_ERRORS, type JobWithErrors } from '../rows.ts'
import { enqueueNextSteps, type NextStep } from './enqueue.ts'
import { dueTime } from '../../rules.ts'
import { toWaiting, type JobUpdate } from './placement.ts'
import type { Outcome, Receiver, Settlement } from '../../contract/main.ts'
import { hasMark, KEYED } from '../marks.ts'
import { NewTurns } from '../keys/new_turns.ts'
import { featureOfOutcome } from '../../features.ts'
import { requireFormat } from '../schema/format.ts'
import { suspend } from '../durable/messages.ts'

/** Applies settlements with a fixed number of statements. Returns whether each claim still held. */
export async function settle(session: Session, settlements: Settlement[]): Promise<boolean[]> {
  const ids = settlements.map(({ id }) => id)
  const jobs = await session.find<JobWithErrors>(session.tables.jobs, ids, JOB_WITH_ERRORS, 'wait')
  const endings = new Endings(session)
  const lateTurns = new NewTurns(session)
  const waiting: JobUpdate[] = []
  const next: NextStep[] = []
  const suspended: [JobWithErrors, Receiver][] = []
  const applied: boolean[] = []

  for (const { id, token, outcome } of settlements) {
    const job = jobs.get(id)
    applied.push(job?.token === token)

    // Our lock may hide a recovered job from the very claim that its recovery set off.
    if (job?.state === 'pending') session.signal('queue', job.queue)
    if (job?.token !== token) continue
    jobs.delete(id)

    const feature = featureOfOutcome(outcome)
    if (feature) await requireFormat(session, feature)
    const values = recordOf(job, outcome)
    const release = outcome.type === 'release' ? outcome : null
    if (!release?.unstarted) session.keyWork.note({ job, type: 'started' })
    if (outcome.type === 'complete') {
      await endings.finish(job, 'completed', outcome.retention, { values, output: outcome.output })
    } else if (outcome.type === 'fail') {
      await endings.finish(job, 'failed', outcome.retention, { values })
    } else if (outcome.type === 'continue') {
      await endings.pass(job, outcome.keepStep, values)
      next.push({ chainId: job.chain_id!, step: job.step + 1, batch: outcome.next })
    } else if (outcome.type === 'suspend') {
      suspended.push([job, outcome.receiver])
    } else {
      const now = await session.now()
      const dueAt = outcome.due ? dueTime(outcome.due, now) : job.due_at
      if (release?.wholeKey) session.keyWork.note({ job, type: 'paused', until: dueAt })
      if (release?.key && !hasMark(job, KEYED)) {
        lateTurns.addLate(job, release.key)
        values.priority = job.priority
      }
      waiting.push({ ...toWaiting(session, job, dueAt, now, !outcome.due), ...values })
    }
  }

  await lockChainsTogether(session, settlements, next)
  await session.updateEach(session.tables.jobs, waiting)
  await lateTurns.write()
  await suspend(session, suspended)
  await endings.write()
  await enqueueNextSteps(session, next)
  return applied
}

/** What the attempt leaves on its job, whatever state comes next. */
function recordOf(job: JobWithErrors, outcome: Outcome): Row {
  const values: Row = {}
  if (outcome.type !== 'release') values.attempts = job.attempts + 1
  if ('meta' in outcome && outcome.meta !== undefined) values.meta = outcome.meta
  if ('error' in outcome && outcome.error) values.errors = errorsWith(job, outcome.error)
  return values
}

/** Blockers are other workers' chains. Taken in one order with our own, they cause no deadlock. */
async function lockChainsTogether(session: Session, settlements: Settlement[], next: NextStep[]) {
  const blockers = next.flatMap(({ batch }) => batch.blockers?.chainIds ?? [])
  if (blockers.length === 0) return
  await lockChains(session, blockers.concat(settlements.flatMap(({ chainId }) => chainId ?? [])))
}
