import { args, flags } from '@adonisjs/core/ace'

import { count } from './output.ts'
import { FilterCommand } from './filter_command.ts'
import { refusalOf } from './confirm.ts'
import { checkSelection } from '../management/input.ts'
import type { QueueManagement } from '../management/queue_management.ts'
import type { ChangeCounts, JobSelection } from '../management/types.ts'
import { STATES_BY_ACTION, WORDS_BY_ACTION, type JobAction } from '../management/actions.ts'

const PROGRESS_FROM_JOBS = 500
const PROGRESS_EVERY_MS = 1000

/** A command that changes the jobs that its ids or flags pick. */
export abstract class ChangeCommand extends FilterCommand {
  @args.spread({ description: 'Job ids', required: false })
  declare ids?: string[]

  @flags.boolean({ description: 'Every job that this command applies to' })
  declare all?: boolean

  @flags.boolean({ description: 'Do not ask for confirmation' })
  declare force?: boolean

  protected abstract readonly action: JobAction

  protected async manage(management: QueueManagement): Promise<void> {
    const jobs = this.#selection()
    if (jobs === null) {
      return this.fail(
        'Give one of: job ids, a filter (--queue, --state, --name, --group, --failure, --search), --all'
      )
    }
    if (!(await this.#confirm(jobs))) return

    const result = await management[`${this.action}Many`](jobs, { onProgress: this.#progress() })
    const { done, ...others } = result.counts
    const refused = Object.values(others).reduce((sum, amount) => sum + amount)

    // Under a filter, a job that has gone or moved on since it was listed is no failure.
    if (Array.isArray(jobs) ? refused : others.pinned + others.blocker_failed) this.exitCode = 1
    if (result.skippedPayloads) this.warnOfSkippedPayloads()
    if (this.json) return this.output.json(result)

    for (const { id, reason } of result.refusals) this.output.aside(`${id}: ${reason}`)
    const left = refused > 0 ? `; ${count(refused, 'job')} left unchanged` : ''
    this.output.line(`${WORDS_BY_ACTION[this.action].done} ${count(done, 'job')}${left}`)
  }

  #selection(): JobSelection | null {
    const given: JobSelection[] = []
    if (this.ids?.length) given.push(this.ids.map(String))
    if (Object.keys(this.filter).length > 0) given.push(this.filter)
    if (this.all) given.push('all')
    return given.length === 1 ? given[0] : null
  }

  async #confirm(jobs: JobSelection): Promise<boolean> {
    const destroys = this.action === 'cancel' || this.action === 'delete'
    if (this.force || (Array.isArray(jobs) && !destroys)) return true

    const question = `${WORDS_BY_ACTION[this.action].verb} ${this.#describe(jobs)}?`
    const refusal = await refusalOf(this, question)
    if (refusal) this.fail(refusal)
    return !refusal
  }

  #describe(jobs: JobSelection): string {
    if (Array.isArray(jobs)) return count(jobs.length, 'job')
    const filter = checkSelection(jobs, STATES_BY_ACTION[this.action])
    const { states, queues, name, groupId, failure, search } = filter
    return [
      `every ${new Intl.ListFormat('en', { type: 'disjunction' }).format(states)} job`,
      name && `named "${name}"`,
      groupId && `of the group "${groupId}"`,
      failure && `of the failure group ${failure}`,
      search && `with "${search}" in its payload`,
      queues ? `on ${queues.join(', ')}` : 'on every queue',
    ]
      .filter(Boolean)
      .join(' ')
  }

  #progress(): (counts: ChangeCounts) => void {
    const startedAt = performance.now()
    let shownAt = -Infinity
    return ({ done }) => {
      const now = performance.now()
      const isLong = done >= PROGRESS_FROM_JOBS || now - startedAt >= PROGRESS_EVERY_MS
      if (!isLong || now - shownAt < PROGRESS_EVERY_MS) return
      shownAt = now
      this.output.aside(`${WORDS_BY_ACTION[this.action].done} ${count(done, 'job')} so far`)
    }
  }
}
