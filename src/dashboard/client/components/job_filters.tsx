import type { VNode } from 'preact'

import { capitalized } from '../format.ts'
import { useSummary } from '../live_data.ts'
import { href, navigate } from '../router.ts'
import type { JobState, Queue, Summary } from '../types.ts'
import { allQueues, totalOf, totalText } from '../queues.ts'

const TAB_STATES = [
  'active',
  'pending',
  'delayed',
  'blocked',
  'failed',
  'cancelled',
  'completed',
] as const

export type Filter = { state?: JobState } & Partial<
  Record<'queue' | 'name' | 'groupId' | 'failure' | 'search', string>
>

export function queuesIn(summary: Summary | undefined, { queue }: Filter): Queue[] {
  return summary?.queues.filter(({ name }) => queue === undefined || name === queue) ?? []
}

/** The store counts by queue and state alone, so any other filter has no counts. */
export function isSearch({ name, groupId, failure, search }: Filter): boolean {
  return (name ?? groupId ?? failure ?? search) !== undefined
}

export function StateTabs({ filter }: { filter: Filter }): VNode {
  const queues = queuesIn(useSummary().data, filter)
  return (
    <nav class="tabs" aria-label="States">
      {[undefined, ...TAB_STATES].map((state) => {
        const total = totalOf(queues, state ? [state] : TAB_STATES)
        return (
          <a
            href={href('jobs', {
              ...filter,
              state,
              failure: state === 'failed' ? filter.failure : null,
            })}
            aria-current={state === filter.state ? 'page' : undefined}
          >
            {capitalized(state ?? 'all')}
            {!isSearch(filter) && total.amount > 0 && (
              <span class="tally" data-state={state === 'failed' ? state : undefined}>
                {totalText(total, true)}
              </span>
            )}
          </a>
        )
      })}
    </nav>
  )
}

export function QueueChoice(props: {
  value: string | undefined
  recent?: { name: string }[]
  choose(queue: string): void
}): VNode {
  const { data } = useSummary()
  const known = data ? allQueues(data, props.recent).map(({ name }) => name) : []
  const names = new Set(props.value ? [...known, props.value] : known)
  return (
    <select
      aria-label="Queue"
      value={props.value ?? ''}
      onChange={(event) => props.choose(event.currentTarget.value)}
    >
      <option value="">All queues</option>
      {[...names].map((name) => (
        <option value={name}>{name}</option>
      ))}
    </select>
  )
}

export function SearchField(props: {
  label: string
  value: string | undefined
  apply(value: string): void
}): VNode {
  return (
    <input
      type="search"
      aria-label={props.label}
      placeholder={props.label}
      ref={(input) => {
        if (input && input !== document.activeElement) input.value = props.value ?? ''
      }}
      onChange={(event) => props.apply(event.currentTarget.value)}
    />
  )
}

export function FilterFields({ filter }: { filter: Filter }): VNode {
  const apply = (changes: Filter): void => navigate(href('jobs', { ...filter, ...changes }))
  const field = (key: 'name' | 'groupId' | 'search', label: string): VNode => (
    <SearchField label={label} value={filter[key]} apply={(value) => apply({ [key]: value })} />
  )
  return (
    <div class="controls filters">
      <QueueChoice value={filter.queue} choose={(queue) => apply({ queue })} />
      {field('name', 'Exact job name')}
      {field('groupId', 'Exact group id')}
      {field('search', 'Text in payload')}
    </div>
  )
}
