import type { VNode } from 'preact'

import { count } from '../format.ts'
import { Action } from './basics.tsx'
import { actOnJobs } from '../actions.tsx'
import { useSummary } from '../live_data.ts'
import { totalOf, totalText } from '../queues.ts'
import type { Job, JobAction } from '../types.ts'
import { actionsFor, BUTTON_BY_ACTION } from './job_parts.tsx'
import { STATES_BY_ACTION } from '../../../management/actions.ts'
import { isSearch, queuesIn, type Filter } from './job_filters.tsx'

export function BulkAction(props: {
  action: JobAction
  text: string
  run(): Promise<unknown>
}): VNode {
  const { action, text, run } = props
  return (
    <Action
      icon={BUTTON_BY_ACTION[action].icon}
      kind={action === 'delete' ? 'danger' : undefined}
      run={run}
    >
      {text}
    </Action>
  )
}

/** Each button takes those of the selected jobs that it applies to. */
export function SelectionActions({ jobs }: { jobs: Job[] }): VNode {
  return (
    <div class="controls">
      <span class="muted">{jobs.length} selected</span>
      {actionsFor(jobs.map(({ state }) => state)).map((action) => {
        const ids = jobs.flatMap(({ id, state }) =>
          STATES_BY_ACTION[action].includes(state) ? id : []
        )
        const text =
          BUTTON_BY_ACTION[action].text + (ids.length < jobs.length ? ` ${ids.length}` : '')
        const run = (): Promise<boolean> => actOnJobs(action, ids, count(ids.length, 'job'))
        return <BulkAction key={action} action={action} text={text} run={run} />
      })}
    </div>
  )
}

/** For every job that the filter matches, listed or not. It takes a state, so that its reach is plain. */
export function FilterActions({ filter }: { filter: Filter }): VNode | null {
  const { data: summary } = useSummary()
  const { state, queue, name, groupId, failure, search } = filter
  if (!state) return null

  const total = totalOf(queuesIn(summary, filter), [state])
  const subject = [
    isSearch(filter) || total.amount < 2
      ? `all ${state} jobs`
      : `all ${totalText(total)} ${state} jobs`,
    name && `named “${name}”`,
    groupId && `of the group “${groupId}”`,
    failure && 'of this failure group',
    search && `with “${search}” in their payload`,
    queue ? `on “${queue}”` : 'on every queue',
  ]
  const run = (action: JobAction): Promise<boolean> =>
    actOnJobs(action, filter, subject.filter(Boolean).join(' '))

  return (
    <div class="controls">
      {actionsFor([state]).map((action) => {
        const text = action === 'runNow' ? 'Run all now' : `${BUTTON_BY_ACTION[action].text} all`
        return <BulkAction key={action} action={action} text={text} run={() => run(action)} />
      })}
    </div>
  )
}
