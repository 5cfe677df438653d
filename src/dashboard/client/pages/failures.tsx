import type { VNode } from 'preact'

import type { Reads } from '../types.ts'
import { useLive } from '../live_data.ts'
import { actOnJobs } from '../actions.tsx'
import { count, number } from '../format.ts'
import { Loaded } from '../components/loaded.tsx'
import { BulkAction } from '../components/bulk_actions.tsx'
import { href, jobHref, navigate, useRoute } from '../router.ts'
import { QueueChoice, SearchField } from '../components/job_filters.tsx'
import { Card, Empty, Notice, PageHeader, Time } from '../components/basics.tsx'

interface GroupProps {
  group: Reads['failures']['groups'][number]
  queue: string | undefined
  partial: boolean
}

function Group({ group, queue, partial }: GroupProps): VNode {
  const { id, name, code, errorName, message, stack } = group

  // With the name, a store passes over the other jobs by itself.
  const filter = { failure: id, name, ...(queue && { queue }) }
  const subject = `every failed “${name}” job of this group${queue ? ` on “${queue}”` : ''}`
  return (
    <li class="failure">
      <strong class="amount">
        {number(group.count)}
        {partial && '+'}
      </strong>
      <div>
        <a class="row-link" href={href('jobs', { ...filter, state: 'failed' })}>
          {name}
        </a>{' '}
        <code class="faint">{code ?? errorName}</code>
        <p class="message">{message}</p>
        <p class="muted">
          First <Time at={group.firstAt} /> · last <Time at={group.lastAt} /> ·{' '}
          <a href={jobHref(group.jobId)}>Latest job</a>
        </p>
      </div>
      <div class="controls">
        <BulkAction action="retry" text="Retry" run={() => actOnJobs('retry', filter, subject)} />
        <BulkAction
          action="delete"
          text="Delete"
          run={() => actOnJobs('delete', filter, subject)}
        />
      </div>
      {stack && (
        <details>
          <summary>Stack</summary>
          <pre tabIndex={0}>{stack}</pre>
        </details>
      )}
    </li>
  )
}

export function FailuresPage(): VNode {
  const { query } = useRoute()
  const [queue, name, longer] = ['queue', 'name', 'longer'].map(
    (key) => query.get(key) ?? undefined
  )

  // A long count is made once, not every few seconds.
  const live = useLive('failures', { queue, name, longer }, longer !== undefined)
  const apply = (changes: object): void => navigate(href('failures', { queue, name, ...changes }))
  const countLonger = (
    <a class="button" href={href('failures', { queue, name, longer: 1 })}>
      Count for 10 seconds
    </a>
  )

  return (
    <>
      <PageHeader
        title="Failures"
        below="Failed jobs by name and cause, with the largest group first."
      >
        <div class="controls filters">
          <QueueChoice value={queue} choose={(chosen) => apply({ queue: chosen })} />
          <SearchField
            label="Exact job name"
            value={name}
            apply={(text) => apply({ name: text })}
          />
        </div>
      </PageHeader>
      <Loaded live={live}>
        {({ groups, groupCount, counted, partial }) => (
          <>
            {partial && (
              <Notice
                state="warning"
                title="This is partial"
                action={longer ? undefined : countLonger}
              >
                It counts only the latest {count(counted, 'failed job')}. Retrying or deleting a
                group reaches all of its jobs.
              </Notice>
            )}
            <Card>
              {groups.length === 0 && !partial ? (
                <Empty icon="check" title={`No failed jobs${(queue ?? name) ? ' match' : ''}`}>
                  A job that runs out of retries appears here.
                </Empty>
              ) : (
                <ul aria-label="Failure groups">
                  {groups.map((group) => (
                    <Group key={group.id} group={group} queue={queue} partial={partial} />
                  ))}
                </ul>
              )}
              {groupCount > groups.length && (
                <footer class="toolbar muted">
                  And {count(groupCount - groups.length, 'smaller group')}.
                </footer>
              )}
            </Card>
          </>
        )}
      </Loaded>
    </>
  )
}
