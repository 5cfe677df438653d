import { claim } from './queries/claim.ts'
import type { Session } from './session.ts'
import { promote } from './queries/promote.ts'
import { settle } from './operations/settle.ts'
import { refilledQueue } from '../rules.ts'
import type { Runner, Work } from './connections/runner.ts'
import { BY_COST, BY_STREAK, ClaimRanges } from './queries/claim_ranges.ts'
import { runSomeTasks } from './operations/run_tasks.ts'
import { removeAndClaim, type RemovedAndClaimed } from './queries/postgres_exchange.ts'
import { hasOpened, isDue, surveyQueues, type QueueSurvey } from './queries/survey.ts'
import type { ClaimedJob, ClaimRequest, ExchangeResult, Settlement } from '../contract/main.ts'
import { noteDueKeys } from './keys/upkeep.ts'
import { passGates } from './keys/pass_gates.ts'
import { timeOutReceivers } from './durable/mailbox.ts'

/** How long a server that has refused a second connection is not asked for one. */
const ONE_CONNECTION_MS = 60_000

/** A worker's round trip: settle, sweep, claim. */
export class Exchange {
  #runner: Runner
  #isPostgres: boolean
  #ranges: ClaimRanges
  #underWay = 0
  #oneConnectionUntil = 0

  constructor(runner: Runner) {
    this.#runner = runner
    this.#isPostgres = runner.env.dialect.name === 'PostgreSQL'
    this.#ranges = new ClaimRanges(this.#isPostgres ? BY_STREAK : BY_COST)
  }

  async run(settlements: Settlement[], request: ClaimRequest | null): Promise<ExchangeResult> {
    const runner = this.#runner
    const quick =
      this.#isPostgres && arePlainRemovals(settlements) && (await this.#try(settlements, request))
    if (!quick) {
      return runner.run('worker', 'transaction', (session) => {
        return this.#full(session, settlements, request)
      })
    }

    const { leftOver, ...result } = quick
    const rest = settlements.filter(({ id }) => leftOver.has(id))
    const late =
      rest.length > 0 ? await runner.run('worker', 'transaction', (on) => settle(on, rest)) : []
    const applied = settlements.map(({ id }) => !leftOver.has(id) || late.shift()!)
    return { ...result, applied, finishedChains: [] }
  }

  async #try(removals: Settlement[], request: ClaimRequest | null) {
    const isAlone = this.#underWay++ === 0 && !this.#runner.globalTransaction
    try {
      const passesKeys = isAlone && request && !request.sweep && removals.some(({ keyed }) => keyed)
      if (passesKeys && performance.now() >= this.#oneConnectionUntil) {
        return await this.#sideBySide(removals, request)
      }
      return await this.#scan((session) => this.#quick(session, removals, request))
    } finally {
      this.#underWay--
    }
  }

  /**
   * Passing keys on takes longer than a claim, which could not see the jobs that it lets in anyway. A
   * failure waits for the other, so that no claim is still on its way when it is abandoned.
   */
  async #sideBySide(removals: Settlement[], request: ClaimRequest) {
    const refilled = refilledQueue(request, removals)
    const parts: Work<RemovedAndClaimed>[] = [
      (session) => this.#removeAndClaim(session, removals, null, refilled),
      (session) => this.#removeAndClaim(session, [], request, null),
    ]
    const begun = new Set<Work<RemovedAndClaimed>>()
    const tries = parts.map((part) => this.#scan((session) => begun.add(part) && part(session)))
    const outcomes = await Promise.allSettled(tries)

    // With no second connection to be had, one part goes after the other, whose result must not be lost.
    const unbegun = parts.findIndex((part) => !begun.has(part))
    if (unbegun !== -1 && outcomes.some(({ status }) => status === 'fulfilled')) {
      this.#oneConnectionUntil = performance.now() + ONE_CONNECTION_MS
      tries[unbegun] = this.#scan(parts[unbegun])
    }
    const [{ leftOver }, { jobs }] = await Promise.all(tries)
    return { leftOver, jobs, sweep: null }
  }

  #scan<Result>(work: Work<Result>): Promise<Result> {
    return this.#runner.run('worker', 'scan', work)
  }

  /**
   * One statement, after one read if there is a sweep. That read is all that an idle worker makes.
   * Null if it finds that the sweep has work.
   */
  async #quick(session: Session, removals: Settlement[], request: ClaimRequest | null) {
    const mayBeIdle = removals.length === 0
    const survey = request?.sweep ? await surveyQueues(session, request.queues, mayBeIdle) : null
    if (survey?.some((queue) => queue.tasks || isDue(queue) || hasOpened(queue))) return null
    if (mayBeIdle && survey?.every(({ pending, paused }) => paused || !pending)) {
      return { leftOver: new Set<string>(), jobs: [], sweep: reportOf(survey) }
    }

    const refilled = refilledQueue(request, removals)
    const { leftOver, jobs } = await this.#removeAndClaim(session, removals, request, refilled)
    return { leftOver, jobs, sweep: survey && reportOf(survey) }
  }

  async #full(session: Session, settlements: Settlement[], request: ClaimRequest | null) {
    const applied = await settle(session, settlements)
    const report = request?.sweep ? await sweep(session, request) : null
    await passGates(session)
    const jobs = request ? await this.#claim(session, request) : []
    const { finishedChains } = session
    return { applied, finishedChains, jobs, sweep: report }
  }

  async #claim(session: Session, request: ClaimRequest): Promise<ClaimedJob[]> {
    if (!this.#isPostgres) return claim(session, request, this.#ranges)
    const { jobs } = await this.#removeAndClaim(session, [], request, null)
    return jobs
  }

  async #removeAndClaim(
    session: Session,
    removals: Settlement[],
    request: ClaimRequest | null,
    refilled: string | null
  ) {
    const ranges = this.#ranges.for(request)
    const result = await removeAndClaim(session, removals, request, ranges, refilled)
    if (request) this.#ranges.record(request, result.jobs.length, result.last)
    return result
  }
}

function arePlainRemovals(settlements: Settlement[]): boolean {
  const isRemoval = ({ chainId, outcome }: Settlement) =>
    chainId === null && outcome.type === 'complete' && outcome.retention === null
  const distinct = new Set(settlements.map(({ id }) => id))
  return settlements.every(isRemoval) && distinct.size === settlements.length
}

async function sweep(session: Session, { queues, limit }: ClaimRequest) {
  const survey = await surveyQueues(session, queues, false)
  const hasTasks = survey.some(({ tasks }) => tasks)
  const due = survey.filter(isDue)
  const wakes = survey.some(hasOpened)
  if (wakes) {
    await noteDueKeys(session, 'opens')
    await timeOutReceivers(session)
  }
  if (!hasTasks && !wakes && due.length === 0 && session.keyWork.isEmpty) return reportOf(survey)

  const hasMoreTasks = hasTasks && (await runSomeTasks(session))
  for (const { queue } of due) await promote(session, queue, limit)
  await passGates(session)
  const report = reportOf(await surveyQueues(session, queues, false))
  return hasMoreTasks ? { ...report, nextDueInMs: 0 } : report
}

function reportOf(survey: QueueSurvey[]): NonNullable<ExchangeResult['sweep']> {
  const waits = survey.flatMap(({ paused, dueInMs }) => (paused ? [] : (dueInMs ?? [])))
  waits.push(...survey.flatMap(({ opensInMs }) => opensInMs ?? []))
  return {
    nextDueInMs: waits.length > 0 ? Math.max(0, Math.min(...waits)) : null,
    paused: survey.filter(({ paused }) => paused).map(({ queue }) => queue),
  }
}
