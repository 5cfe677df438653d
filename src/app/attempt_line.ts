import type { BaseCommand } from '@adonisjs/core/ace'

import { reasonOf } from '../support/safe_error.ts'
import { terminalText } from '../support/terminal.ts'
import { formatDuration } from '../support/duration.ts'
import type { AttemptReport, AttemptStatus } from '../worker/attempt/types.ts'

const COLOR_BY_STATUS = {
  completed: 'green',
  retrying: 'yellow',
  failed: 'red',
  rescheduled: 'cyan',
  suspended: 'cyan',
  released: 'cyan',
  cancelled: 'gray',
  lost: 'magenta',
  unconfirmed: 'magenta',
} as const satisfies Record<AttemptStatus, string>

/** One attempt as a person watching the worker reads it. */
export function attemptLine(report: AttemptReport, colors: BaseCommand['colors']): string {
  const { job, status, error, delayMs, receiver } = report
  const facts = [
    job.queue,
    job.id,
    `attempt ${job.attempts + 1}`,
    formatDuration(report.durationMs),
  ]
  if (delayMs !== undefined) facts.push(`again in ${formatDuration(delayMs)}`)
  if (receiver) facts.push(`waits for ${receiver.key.scope} ${receiver.key.label}`)

  return [
    colors.dim(new Date().toLocaleTimeString('en-GB')),
    colors[COLOR_BY_STATUS[status]](status.padEnd(11)),
    terminalText(job.name),
    colors.dim(terminalText(facts.join(' · '))),
    error ? terminalText(reasonOf(error).slice(0, 200)) : '',
  ]
    .join(' ')
    .trimEnd()
}
