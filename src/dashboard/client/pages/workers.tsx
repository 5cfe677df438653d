import type { VNode } from 'preact'

import type { Worker } from '../types.ts'
import { useSummary } from '../live_data.ts'
import { href, jobHref } from '../router.ts'
import { Loaded } from '../components/loaded.tsx'
import { duration, msSince, shortId } from '../format.ts'
import { Badge, Card, Empty, Facts, Meter, PageHeader, Time } from '../components/basics.tsx'

/** A worker's report lists no more. */
const MOST_REPORTED = 100

function WorkerCard({ worker }: { worker: Worker }): VNode {
  const { running, concurrency, stopping } = worker
  const isCutOff = running.length === MOST_REPORTED && concurrency > MOST_REPORTED
  const badge = stopping ? (
    <Badge state="warning">Stopping</Badge>
  ) : (
    <Badge state={running.length > 0 ? 'active' : 'cancelled'}>
      {running.length > 0 ? 'Working' : 'Idle'}
    </Badge>
  )
  const slots = (
    <>
      <Meter percent={(running.length / concurrency) * 100} label="Slots in use" /> {running.length}
      {isCutOff && '+'} of {concurrency}
    </>
  )
  const queues = worker.queues.map((queue) => (
    <a class="chip" href={href('jobs', { queue })}>
      {queue}
    </a>
  ))

  return (
    <Card title={`${worker.hostname} · pid ${worker.pid}`} aside={badge}>
      <Facts
        rows={[
          ['Queues', worker.allQueues ? 'all' : queues],
          ['Slots', slots],
          ['Up for', duration(msSince(worker.startedAt))],
          ['Last report', <Time at={worker.seenAt} />],
          ['Id', <code title={worker.id}>{shortId(worker.id)}</code>],
        ]}
      />
      {running.length > 0 && (
        <ul class="running" aria-label="Running jobs">
          {running.map(({ id, name, queue, startedAt }) => (
            <li key={id}>
              <a class="row-link dot" data-state="active" href={jobHref(id)}>
                {name}
              </a>
              <span class="muted">
                {queue} · {duration(msSince(startedAt) - msSince(worker.seenAt))}
              </span>
            </li>
          ))}
        </ul>
      )}
    </Card>
  )
}

function NoWorkers({ needsNoWorker }: { needsNoWorker: boolean }): VNode {
  return (
    <Card>
      <Empty icon="server" title="No live workers">
        {needsNoWorker ? (
          'This adapter runs jobs where they are dispatched, and needs none.'
        ) : (
          <>
            Start one with <code>node ace queue:work</code>.
          </>
        )}
      </Empty>
    </Card>
  )
}

export function WorkersPage(): VNode {
  return (
    <>
      <PageHeader title="Workers" below="What each one was running at its last report." />
      <Loaded live={useSummary()}>
        {({ workers, needsNoWorker }) =>
          workers.length === 0 ? (
            <NoWorkers needsNoWorker={needsNoWorker} />
          ) : (
            <div class="workers">
              {workers.map((worker) => (
                <WorkerCard key={worker.id} worker={worker} />
              ))}
            </div>
          )
        }
      </Loaded>
    </>
  )
}
