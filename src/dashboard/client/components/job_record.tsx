import type { VNode } from 'preact'

import { Value } from './value.tsx'
import type { Reads } from '../types.ts'
import { Card, Time } from './basics.tsx'
import { count, dateTime } from '../format.ts'
import { summariseCheckpoints } from '../../../management/checkpoint_summary.ts'

type JobView = Reads['job']

const STATE_BY_LEVEL: Record<string, string | undefined> = {
  warn: 'warning',
  error: 'failed',
  fatal: 'failed',
}

function LogLine({ line }: { line: JobView['logs'][number]['lines'][number] }): VNode {
  const { at, level, message, details } = line
  return (
    <li>
      <time class="faint" dateTime={at} title={dateTime(at)}>
        {new Date(at).toLocaleTimeString('en-GB')}
      </time>
      <span class="level" data-state={STATE_BY_LEVEL[level] ?? 'cancelled'}>
        {level}
      </span>
      <span>
        {message} <span class="muted">{details}</span>
      </span>
    </li>
  )
}

export function Logs({ job: { logs, logsAreWithheld } }: { job: JobView }): VNode | null {
  if (logs.length === 0 && !logsAreWithheld) return null
  return (
    <Card title="Log" aside={<span class="muted">Latest attempt first</span>}>
      {logsAreWithheld && (
        <p class="note">Encrypted. The dashboard shows it only with its "reveal" option.</p>
      )}
      {logs.toReversed().map(({ attempt, lines, dropped }, index) => (
        <details key={`${lines[0].at} ${attempt}`} class="attempt" open={index === 0}>
          <summary>
            <h3>Attempt {attempt}</h3>
            <span class="muted">
              {dropped > 0 && `${count(dropped, 'earlier line')} not kept · `}
              <Time at={lines.at(-1)!.at} />
            </span>
          </summary>
          <ol class="log" tabIndex={0}>
            {lines.map((line) => (
              <LogLine line={line} />
            ))}
          </ol>
        </details>
      ))}
    </Card>
  )
}

export function Checkpoints({ job: { checkpoints } }: { job: JobView }): VNode | null {
  if (checkpoints.length === 0) return null
  return (
    <Card title="Checkpoints">
      <p class="caption">{summariseCheckpoints(checkpoints)}</p>
      {checkpoints.map(
        ({ name, cursor }) =>
          cursor && (
            <>
              <p class="caption muted">Cursor of {name}</p>
              <Value value={cursor} />
            </>
          )
      )}
    </Card>
  )
}
