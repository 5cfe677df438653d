import type { ApiCall } from './api_call.ts'
import { checkRange } from '../management/input.ts'
import { E_DASHBOARD_NOT_FOUND } from './errors.ts'
import { listSchedules } from '../scheduler/manage.ts'
import { timingInWords } from '../scheduler/timing_in_words.ts'
import type * as Managed from '../management/types.ts'
import type * as Insight from '../management/insight_types.ts'
import type * as Views from './views.ts'

const COUNT_UP_TO = 100_000
const COUNT_FAILURES_MS = 80
const COUNT_LONGER_MS = 10_000
const READ_KEYS_MS = 80
const STEPS_SHOWN = 20
const LONGEST_LISTED_ERROR = 500

/** A list has no room for a stack or a long message. */
function brief<Job extends Managed.JobInfo>(info: Job): Job {
  if (!info.lastError) return info
  const message = info.lastError.message.slice(0, LONGEST_LISTED_ERROR)
  return { ...info, lastError: { ...info.lastError, message, stack: null } }
}

async function summary({ management, backend }: ApiCall): Promise<Views.SummaryView> {
  const [queues, workers] = await Promise.all([
    management.queues({ countUpTo: COUNT_UP_TO }),
    management.workers(),
  ])
  return { now: new Date(), queues, workers, needsNoWorker: backend.runsJobs ?? false }
}

async function outbox({ management }: ApiCall): Promise<Views.OutboxView> {
  return { outbox: await management.outbox() }
}

function activity(call: ApiCall): Promise<Managed.ActivityReport> {
  return call.management.activity({ minutes: call.param('minutes'), queue: call.param('queue') })
}

async function jobs(call: ApiCall): Promise<Managed.JobList> {
  const filter = call.params('queue', 'state', 'name', 'groupId', 'failure', 'search')
  const list = await call.management.jobs({ ...filter, ...call.params('limit', 'cursor') })
  return { ...list, jobs: list.jobs.map(brief) }
}

async function chains(call: ApiCall): Promise<Insight.ChainList> {
  const list = await call.management.chains(call.params('state', 'name', 'limit', 'cursor'))
  return { ...list, chains: list.chains.map((one) => ({ ...one, current: brief(one.current) })) }
}

function failures(call: ApiCall): Promise<Insight.FailureReport> {
  const timeout = call.param('longer') ? COUNT_LONGER_MS : COUNT_FAILURES_MS
  return call.management.failures({ ...call.params('queue', 'name'), timeout })
}

async function stats(call: ApiCall): Promise<Views.StatsView> {
  return { stats: await call.management.jobStats(call.params('minutes')) }
}

function history(call: ApiCall): Promise<Insight.JobHistory> {
  return call.management.jobHistory(call.param('name'), call.params('minutes'))
}

function keys(call: ApiCall): Promise<Managed.KeyList> {
  return call.management.keys({ timeout: READ_KEYS_MS })
}

async function job(call: ApiCall): Promise<Views.JobView> {
  const id = call.param<string>('id')
  const found = await call.management.job(id, { reveal: await call.redaction.reveals() })
  if (!found) throw new E_DASHBOARD_NOT_FOUND(['job', id])

  const { payload, carried, unreadable, withheld, ...facts } = found
  const carriesNothing = carried !== undefined && Object.keys(carried).length === 0
  return {
    ...facts,
    logsAreWithheld: withheld.includes('logs'),
    checkpoints: await Promise.all(
      found.checkpoints.map((one) => checkpointView(call, found, one))
    ),
    payload: await call.redaction.show('payload', facts.name, payload, found),
    carried: carriesNothing
      ? null
      : await call.redaction.show('carried', facts.name, carried, found),
  }
}

/** To `redact`, a cursor is one more thing that the job put out. */
async function checkpointView(
  { redaction }: ApiCall,
  details: Managed.JobDetails,
  { name, finished, cursor }: Managed.CheckpointInfo
): Promise<Views.CheckpointView> {
  if (finished) return { name, finished, cursor: null }
  const isWithheld = cursor === undefined && details.withheld.includes('cursor')
  const gaps = { withheld: isWithheld ? ['output' as const] : [] }
  return { name, finished, cursor: await redaction.show('output', details.name, cursor, gaps) }
}

/** Shows the latest steps, unless `from` asks for others. */
async function chain(call: ApiCall): Promise<Views.ChainView> {
  const id = call.param<string>('id')
  const found = await call.management.chain(id, { reveal: await call.redaction.reveals() })
  if (!found) throw new E_DASHBOARD_NOT_FOUND(['chain', id])

  const { output, unreadable, withheld, dependents, ...facts } = found
  const latest = Math.max(0, facts.stepCount - STEPS_SHOWN)
  const from = Math.min(latest, checkRange({ from: call.param<number>('from') ?? latest }).from)
  const to = Math.min(facts.stepCount, from + STEPS_SHOWN)
  const [steps, current] = await Promise.all([
    call.management.steps(id, { from, limit: STEPS_SHOWN }),
    call.management.job(facts.currentJobId),
  ])

  return {
    ...facts,
    from,
    to,
    steps: steps.filter(({ step }) => step! < to).map(brief),
    dependents: dependents.map(brief),
    current: current && brief(withoutValues(current)),
    output:
      facts.state === 'completed'
        ? await call.redaction.show('output', facts.name, output, found)
        : null,
  }
}

function withoutValues(details: Managed.JobDetails): NonNullable<Views.ChainView['current']> {
  const { payload, carried, unreadable, withheld, errors, checkpoints, logs, ...rest } = details
  return rest
}

function blockers(call: ApiCall): Promise<Managed.BlockerList> {
  return call.management.blockers(call.param('id'), {
    from: call.param('from'),
    limit: call.param('limit'),
    incomplete: call.param('incomplete'),
  })
}

async function schedules({ backend, runtime, redaction }: ApiCall): Promise<Views.SchedulesView> {
  const list = await listSchedules(backend)

  // With a job file that cannot load, nothing can be said. The web server logged why as it started.
  const jobsAreKnown = await runtime.registry.loadAll().then(
    () => true,
    () => false
  )
  const reveal = await redaction.reveals()
  const views = list.schedules.map(async (schedule): Promise<Views.ScheduleView> => ({
    ...schedule,
    inWords: timingInWords(schedule.id, schedule.cronExpression, schedule.everyMs),
    payload: await redaction.show('payload', schedule.name, schedule.payload, {
      withheld: schedule.encrypted && !reveal ? ['payload'] : [],
    }),
    classIsMissing: jobsAreKnown && !runtime.registry.get(schedule.name),
  }))
  return { schedules: await Promise.all(views), unreadable: list.unreadable.map(({ id }) => id) }
}

/** Each is `GET api/<name>`. */
export const READS = {
  ...{ summary, outbox, activity, stats, history, failures },
  ...{ jobs, job, chains, chain, blockers, keys, schedules },
}
