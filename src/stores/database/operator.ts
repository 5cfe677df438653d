import { raw } from './sql.ts'
import { safeError } from '../../support/safe_error.ts'
import { ID, type JobRow } from './rows.ts'
import { currentJobId } from './queries/lookups.ts'
import { changeJobs } from './operations/changes.ts'
import { runSomeTasks } from './operations/run_tasks.ts'
import type { Runner, Work } from './connections/runner.ts'
import type { ChangeOutcome, ChangeResult, JobChange } from '../contract/main.ts'

/** How many slices of a large cascade a change waits for. Workers see to the rest. */
const SLICES_AWAITED = 25

/** One operator's change, which may take several transactions. */
export class Change {
  #runner: Runner
  #change: JobChange
  #finishedChains: ChangeResult['finishedChains'] = []

  constructor(runner: Runner, change: JobChange) {
    this.#runner = runner
    this.#change = change
  }

  /** Plain jobs go together. Steps go one by one, since each may decide the outcome of the next. */
  async toJobs(ids: string[]): Promise<ChangeResult> {
    const jobs = await this.#runner.run('read', 'plain', (session) => {
      return session.find<JobRow>(session.tables.jobs, ids, raw('id, chain_id'))
    })
    const known = ids.filter((id) => jobs.has(id))
    const { plain, steps = [] } = Object.groupBy(known, (id) =>
      jobs.get(id)!.chain_id === null ? 'plain' : 'steps'
    )

    const outcomes = new Map<string, ChangeOutcome>()
    for (const group of [...(plain ? [plain] : []), ...steps.map((id) => [id])]) {
      const some = await this.#commit((session) => changeJobs(session, group, this.#change))
      group.forEach((id, index) => outcomes.set(id, some[index]))
    }
    return this.#result(ids.map((id) => outcomes.get(id) ?? 'missing'))
  }

  async toChain(id: string): Promise<ChangeResult> {
    const outcomes = await this.#commit(async (session): Promise<ChangeOutcome[]> => {
      // A step is locked before its chain, and the chain may move on while we wait for the step.
      const latest = await currentJobId(session, id)
      if (latest === undefined) return ['missing']
      await session.findOne(session.tables.jobs, latest, ID, 'wait')
      const settled = await currentJobId(session, id, 'wait')
      return settled === undefined ? ['missing'] : changeJobs(session, [settled], this.#change)
    })
    return this.#result(outcomes)
  }

  #result(outcomes: ChangeOutcome[]): ChangeResult {
    return { outcomes, finishedChains: this.#finishedChains }
  }

  async #commit<Result>(work: Work<Result>): Promise<Result> {
    const { result, deferred } = await this.#transaction(work)
    try {
      for (let slices = 0, more = deferred; more && slices < SLICES_AWAITED; slices++) {
        const slice = await this.#transaction(runSomeTasks)
        more = slice.result
      }
    } catch (error) {
      this.#runner.env.logger.warn(
        { err: safeError(error) },
        'A queue worker will finish this change'
      )
    }
    return result
  }

  async #transaction<Result>(work: Work<Result>) {
    const { result, session } = await this.#runner.run('dispatch', 'transaction', async (on) => {
      return { result: await work(on), session: on }
    })
    this.#finishedChains = this.#finishedChains.concat(session.finishedChains)
    return { result, deferred: session.deferred }
  }
}
