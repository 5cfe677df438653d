import type { VNode } from 'preact'

import { useLive } from '../live_data.ts'
import type { Reads } from '../types.ts'
import { Icon } from '../components/icon.tsx'
import { Loaded } from '../components/loaded.tsx'
import { dateTime, shortId } from '../format.ts'
import { chainHref, href, navigate } from '../router.ts'
import { Copy, ValueCard } from '../components/value.tsx'
import { attemptsBegun, JobActions, QueueObstacle, runTime } from '../components/job_parts.tsx'
import { Badge, Card, Facts, Meter, Notice, PageHeader, Time } from '../components/basics.tsx'
import { Checkpoints, Logs } from '../components/job_record.tsx'

type JobView = Reads['job']

function Errors({ errors }: { errors: JobView['errors'] }): VNode {
  return (
    <Card title="Errors" aside={<span class="muted">Latest first</span>}>
      {errors.toReversed().map(({ attempt, at, name, code, message, stack }, index) => (
        <details key={`${at} ${attempt}`} class="attempt" open={index === 0}>
          <summary>
            <strong>{code ?? name}</strong>
            <span class="muted">
              Attempt {attempt} · <Time at={at} />
            </span>
            <p>{message}</p>
          </summary>
          <pre tabIndex={0}>{stack ?? 'No stack was recorded.'}</pre>
        </details>
      ))}
    </Card>
  )
}

function Details({ job }: { job: JobView }): VNode {
  const { queue, groupId, progress, workerId } = job
  const moment = (at: string | null): string | null => at && dateTime(at)
  return (
    <Card title="Details">
      <Facts
        rows={[
          ['Queue', <a href={href('jobs', { queue })}>{queue}</a>],
          ['Group', groupId && <a href={href('jobs', { groupId })}>{groupId}</a>],
          ['Priority', job.priority],
          ['Attempts', attemptsBegun(job)],
          ['Stalls', job.stalledCount > 0 && job.stalledCount],
          ['Blockers', job.blockerCount > 0 && job.blockerCount],
          [
            'Progress',
            progress !== null && (
              <>
                <Meter percent={progress} label="Progress" /> {Math.round(progress)}%
              </>
            ),
          ],
          ['Worker', workerId && <a href={href('workers')}>{shortId(workerId)}</a>],
          ['Created', moment(job.createdAt)],
          ['Due', moment(job.dueAt)],
          ['Started', moment(job.startedAt)],
          ['Finished', moment(job.finishedAt)],
          ['Run time', runTime(job)],
        ]}
      />
    </Card>
  )
}

function Job({ job }: { job: JobView }): VNode {
  const { id, name, state, queue, chainId, failedBlockerId } = job
  const list = href('jobs', { queue, state })
  const blocker =
    failedBlockerId === null ? undefined : (
      <a class="button" href={chainHref(failedBlockerId)}>
        Open that chain
      </a>
    )
  return (
    <>
      <PageHeader
        title={name}
        beside={<Badge state={state} />}
        above={
          <nav class="crumbs" aria-label="Breadcrumb">
            <a href={href('jobs')}>Jobs</a>/<a href={href('jobs', { queue })}>{queue}</a>/
            <code>{id}</code>
            <Copy text={id} what="id" />
          </nav>
        }
      >
        {chainId !== null && (
          <a class="button" href={chainHref(chainId)}>
            <Icon name="chain" />
            Step {job.step! + 1} of its chain
          </a>
        )}
        <JobActions job={job} subject={`“${name}”`} onDeleted={() => navigate(list)} />
      </PageHeader>

      <QueueObstacle job={job} />
      {job.reason && (
        <Notice
          state={state}
          title={
            blocker
              ? 'A blocker failed this step'
              : `This ${job.chainId === null ? 'job' : 'step'} is blocked`
          }
          action={blocker}
        >
          {job.reason}.
        </Notice>
      )}
      <div class="columns">
        <div>
          {job.errors.length > 0 && <Errors errors={job.errors} />}
          <Logs job={job} />
          <Checkpoints job={job} />
          <ValueCard title="Payload" value={job.payload} />
          {job.carried && <ValueCard title="Carried values" value={job.carried} />}
        </div>
        <Details job={job} />
      </div>
    </>
  )
}

export function JobPage({ id }: { id: string }): VNode {
  return <Loaded live={useLive('job', { id })}>{(job) => <Job job={job} />}</Loaded>
}
