import type { VNode } from 'preact'
import { useMemo } from 'preact/hooks'

import { Chart } from '../components/chart.tsx'
import { Loaded } from '../components/loaded.tsx'
import { Figures } from '../components/figures.tsx'
import { useLive, useSummary } from '../live_data.ts'
import { compact, duration } from '../format.ts'
import { allQueues, obstacleOf } from '../queues.ts'
import type { Reads, Summary } from '../types.ts'
import { JobTable } from '../components/job_table.tsx'
import { href, navigate, useRoute } from '../router.ts'
import { QueueTable } from '../components/queue_table.tsx'
import { QueueChoice } from '../components/job_filters.tsx'
import { Card, Empty, Notice, PageHeader } from '../components/basics.tsx'
import { PeriodChoice, usePeriod } from '../components/period.tsx'
import { OutboxNotices } from '../components/outbox.tsx'

const FAILURES_SHOWN = 5

function Charts({ activity: { minutes } }: { activity: Reads['activity'] }): VNode {
  const times = useMemo(() => minutes.map(({ minute }) => minute), [minutes])
  const series = (label: string, state: string, field: keyof Reads['activity']['total']) => {
    return { label, state, values: minutes.map((minute) => minute[field]) }
  }
  const completed = [series('Completed / min', 'accent', 'completed')]
  const failures = [series('Failed', 'failed', 'failed'), series('Retried', 'warning', 'retried')]
  const waits = [series('Average before a job starts', 'active', 'averageWaitMs')]
  return (
    <div class="charts">
      <Chart title="Throughput" kind="bars" times={times} series={completed} format={compact} />
      <Chart title="Failures" kind="bars" times={times} series={failures} format={compact} />
      <Chart title="Wait" kind="lines" times={times} series={waits} format={duration} />
    </div>
  )
}

function UnservedQueues({ summary }: { summary: Summary }): VNode | null {
  const names = summary.queues
    .filter(
      ({ name, oldestWaitMs }) => oldestWaitMs !== null && obstacleOf(summary, name) === 'no worker'
    )
    .map(({ name }) => name)
  if (names.length === 0) return null
  return (
    <Notice state="warning" title={`Jobs are waiting with no worker on ${names.join(', ')}`}>
      Start one with <code>node ace queue:work</code>, and name the queue in <code>--queue</code>.
    </Notice>
  )
}

function RecentFailures({ queue }: { queue: string | undefined }): VNode {
  const filter = { queue, state: 'failed' }
  const live = useLive('jobs', { ...filter, limit: FAILURES_SHOWN })
  return (
    <Card title="Recent failures" aside={<a href={href('jobs', filter)}>All failed jobs</a>}>
      <Loaded live={live}>
        {({ jobs }) =>
          jobs.length > 0 ? (
            <JobTable jobs={jobs} />
          ) : (
            <Empty icon="check" title="No failed jobs">
              A job that runs out of retries appears here.
            </Empty>
          )
        }
      </Loaded>
    </Card>
  )
}

export function OverviewPage(): VNode {
  const { query } = useRoute()
  const queue = query.get('queue') ?? undefined
  const { range, minutes } = usePeriod()
  const activity = useLive('activity', { minutes, queue })
  const summary = useSummary()
  const recent = activity.data?.queues

  return (
    <>
      <PageHeader title="Overview">
        <QueueChoice
          value={queue}
          recent={recent}
          choose={(chosen) => navigate(href('', { range, queue: chosen }))}
        />
        <PeriodChoice params={{ queue }} />
      </PageHeader>

      <OutboxNotices />
      <Loaded live={summary}>
        {(data) => {
          const queues = allQueues(data, recent).filter(({ name }) => !queue || name === queue)
          return (
            <>
              <UnservedQueues summary={data} />
              <Figures activity={activity.data} range={range} queues={queues} />
              <Loaded live={activity}>{(report) => <Charts activity={report} />}</Loaded>
              <Card title="Queues" aside={<a href={href('queues')}>More about queues</a>}>
                <QueueTable
                  summary={data}
                  queues={queues}
                  states={['active', 'pending', 'delayed', 'failed']}
                />
              </Card>
              <RecentFailures queue={queue} />
            </>
          )
        }}
      </Loaded>
    </>
  )
}
