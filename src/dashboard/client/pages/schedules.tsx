import type { VNode } from 'preact'

import { change } from '../api.ts'
import { href } from '../router.ts'
import { perform } from '../actions.tsx'
import { useLive } from '../live_data.ts'
import { number } from '../format.ts'
import type { Reads, Schedule } from '../types.ts'
import { Value } from '../components/value.tsx'
import { Loaded } from '../components/loaded.tsx'
import { showDialog } from '../components/dialog.tsx'
import { Action, Badge, Card, Empty, Notice, PageHeader, Time } from '../components/basics.tsx'

const DONE_BY_ACTION = {
  pause: 'Paused',
  resume: 'Resumed',
  trigger: 'Dispatched',
  delete: 'Deleted',
}

function act(action: keyof typeof DONE_BY_ACTION, id: string): Promise<void> {
  return perform(async () => {
    const { jobId } = await change<{ jobId?: string | null }>('schedule', { action, id })
    if (jobId === null) throw new Error(`${id} has reached its limit of runs`)
    return `${DONE_BY_ACTION[action]} ${id}`
  })
}

function DeleteAction({ id }: { id: string }): VNode {
  const run = async (): Promise<void> => {
    const body = (
      <p>If the app still declares it, it comes back at the next start. A pause lasts.</p>
    )
    const confirm = { label: 'Delete', danger: true }
    if (await showDialog({ title: `Delete the schedule “${id}”?`, body, confirm })) {
      await act('delete', id)
    }
  }
  return <Action icon="trash" kind="danger" label={`Delete ${id}`} run={run} />
}

function StatusBadge({ schedule }: { schedule: Schedule }): VNode {
  if (schedule.classIsMissing) return <Badge state="failed">No job class</Badge>
  if (schedule.status === 'paused') return <Badge state="warning">Paused</Badge>
  if (schedule.nextRunAt === null) return <Badge state="cancelled">Ended</Badge>
  return <Badge state="completed">Active</Badge>
}

function Row({ schedule }: { schedule: Schedule }): VNode {
  const { id, name, cronExpression, inWords, runCount, limit } = schedule
  const paused = schedule.status === 'paused'
  const showPayload = (): void => {
    void showDialog({ title: `Payload of ${id}`, body: <Value value={schedule.payload} /> })
  }
  return (
    <tr>
      <td class="lead">
        <button class="row-link" title="Show its payload" onClick={showPayload}>
          {id}
        </button>
        <p>
          <a class="muted" href={href('jobs', { name })}>
            {name}
          </a>
        </p>
      </td>
      <td class="status">
        <StatusBadge schedule={schedule} />
      </td>
      <td class="timing" data-label="Runs">
        {inWords}
        {cronExpression !== null && (
          <p class="muted">
            <code>{cronExpression}</code> {schedule.timezone}
          </p>
        )}
      </td>
      <td class="number" data-label="Next run">
        <Time at={paused ? null : schedule.nextRunAt} />
      </td>
      <td class="number" data-label="Last run">
        <Time at={schedule.lastRunAt} />
      </td>
      <td class="number" data-label="Count">
        {number(runCount) + (limit === null ? '' : ` of ${number(limit)}`)}
      </td>
      <td class="actions">
        <Action icon="bolt" label={`Run now ${id}`} run={() => act('trigger', id)}>
          Run now
        </Action>
        <Action
          icon={paused ? 'play' : 'pause'}
          label={`${paused ? 'Resume' : 'Pause'} ${id}`}
          run={() => act(paused ? 'resume' : 'pause', id)}
        />
        <DeleteAction id={id} />
      </td>
    </tr>
  )
}

function ScheduleTable({ schedules }: Pick<Reads['schedules'], 'schedules'>): VNode {
  if (schedules.length === 0) {
    return (
      <Empty icon="clock" title="No schedules">
        Declare one in <code>start/scheduler.ts</code>.
      </Empty>
    )
  }
  return (
    <div class="scroller">
      <table class="stacks">
        <thead>
          <tr>
            <th>Schedule</th>
            <th>Status</th>
            <th>Runs</th>
            <th class="number">Next run</th>
            <th class="number">Last run</th>
            <th class="number">Count</th>
            <th aria-label="Actions" />
          </tr>
        </thead>
        <tbody>
          {schedules.map((schedule) => (
            <Row key={schedule.id} schedule={schedule} />
          ))}
        </tbody>
      </table>
    </div>
  )
}

export function SchedulesPage(): VNode {
  const live = useLive('schedules')
  return (
    <>
      <PageHeader title="Schedules" below="Any live worker fires them, once for each tick." />
      {live.data?.unreadable.map((id) => (
        <Notice
          state="failed"
          title={`The stored schedule “${id}” cannot be read`}
          action={<DeleteAction id={id} />}
        >
          Declare it again, or delete it.
        </Notice>
      ))}
      <Card>
        <Loaded live={live}>{({ schedules }) => <ScheduleTable schedules={schedules} />}</Loaded>
      </Card>
    </>
  )
}
