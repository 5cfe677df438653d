import type { VNode } from 'preact'

import { Value } from './value.tsx'
import type { Reads } from '../types.ts'
import { Badge, Card, Time } from './basics.tsx'
import { count, dateTime } from '../format.ts'

type JobView = Reads['job']

const CHECKPOINTS_SHOWN = 20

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

/** Those under way come first, each with its cursor. */
export function Checkpoints({ job: { checkpoints } }: { job: JobView }): VNode | null {
  if (checkpoints.length === 0) return null
  const shown = checkpoints
    .toSorted((a, b) => +a.finished - +b.finished)
    .slice(0, CHECKPOINTS_SHOWN)
  const others = checkpoints.length - shown.length
  return (
    <Card title="Checkpoints">
      {shown.map(({ name, finished, cursor }) => (
        <div key={name}>
          <p class="checkpoint">
            {name}
            <Badge state={finished ? 'completed' : 'active'}>
              {finished ? 'Finished' : 'At a cursor'}
            </Badge>
          </p>
          {cursor && <Value value={cursor} />}
        </div>
      ))}
      {others > 0 && <footer class="toolbar muted">And {count(others, 'other')}.</footer>}
    </Card>
  )
}
