import { count, relativeTime, type Output } from './output.ts'
import { valueText } from '../management/value_text.ts'
import type {
  AttemptLog,
  BlockerList,
  ChainDetails,
  JobDetails,
  JobInfo,
} from '../management/types.ts'
import { summariseCheckpoints } from '../management/checkpoint_summary.ts'

function when(time: Date | null): string | null {
  return time && `${time.toISOString()} (${relativeTime(time)})`
}

function errorSummary({ lastError, failedBlockerId }: JobInfo): string {
  if (failedBlockerId !== null) return `Needs chain ${failedBlockerId}`
  return lastError?.message.split('\n', 1)[0] ?? ''
}

export function printJobs(output: Output, jobs: JobInfo[]): void {
  output.table(
    ['Id', 'Name', 'Queue', 'State', 'Attempts', 'When', 'Error'],
    jobs.map((job) => [
      job.id,
      job.name,
      job.queue,
      job.state,
      job.attempts,
      relativeTime(job.finishedAt ?? job.startedAt ?? job.dueAt),
      errorSummary(job),
    ])
  )
}

export function printJob(output: Output, job: JobDetails, { blockers, next }: BlockerList): void {
  output.heading(`Job ${job.name}`)
  output.fields([
    ['Id', job.id],
    ['State', job.state],
    ['Reason', job.reason],
    ['Queue', job.queue],
    ['Group', job.groupId],
    ['Priority', job.priority],
    ['Attempts', job.attempts],
    ['Stalls', job.stalledCount || null],
    ['Progress', job.progress === null ? null : `${job.progress}%`],
    ['Worker', job.workerId],
    ['Created', when(job.createdAt)],
    ['Due', when(job.dueAt)],
    ['Started', when(job.startedAt)],
    ['Finished', when(job.finishedAt)],
  ])

  const checkpoints = summariseCheckpoints(job.checkpoints)
  if (checkpoints) {
    output.heading('Checkpoints')
    output.block(checkpoints)
  }
  for (const { name, cursor } of job.checkpoints) printValue(output, `Cursor of ${name}`, cursor)
  printValue(output, 'Payload', job.payload)
  if (Object.keys(job.carried ?? {}).length > 0) printValue(output, 'Carried values', job.carried)
  printUnshown(output, job)

  for (const { attempt, at, name, message, stack } of job.errors) {
    output.heading(`Attempt ${attempt} failed at ${when(at)}`)
    output.block(stack?.includes(message) ? stack : `${name}: ${message}\n${stack ?? ''}`.trimEnd())
  }

  for (const log of job.logs) printLog(output, log)

  if (blockers.length === 0) return
  output.heading(`Blockers${next === null ? '' : `: ${blockers.length} of ${job.blockerCount}`}`)
  output.table(
    ['Chain', 'Name', 'State'],
    blockers.map(({ chainId, name, state }) => [chainId, name ?? '', state])
  )
}

export function printChain(output: Output, chain: ChainDetails, steps: JobInfo[]): void {
  output.heading(`Chain ${chain.name}`)
  output.fields([
    ['Id', chain.id],
    ['State', chain.state],
    ['Steps', chain.stepCount],
  ])
  output.heading(steps.length < chain.stepCount ? 'Latest steps on record' : 'Steps')
  printJobs(output, steps)

  printValue(output, 'Output', chain.output)
  printUnshown(output, chain)
  if (chain.dependents.length === 0) return
  output.heading('Needed by')
  printJobs(output, chain.dependents)
}

function printLog(output: Output, { attempt, lines, dropped }: AttemptLog): void {
  const earlier = dropped > 0 ? `, after ${count(dropped, 'earlier line')}` : ''
  output.heading(`Attempt ${attempt} logged${earlier}`)
  for (const { at, level, message, details } of lines) {
    output.block(`${at.toISOString()} ${level.padEnd(5)} ${message} ${details}`.trimEnd())
  }
}

function printValue(output: Output, title: string, value: unknown): void {
  if (value === undefined) return
  output.heading(title)
  output.block(valueText(value))
}

function printUnshown(output: Output, { unreadable, withheld }: JobDetails | ChainDetails): void {
  for (const field of withheld) output.heading(`Encrypted: ${field}. Add --reveal to see it`)
  for (const { field, reason, text } of unreadable) {
    output.heading(`Its stored ${field} cannot be read: ${reason}`)
    output.block(text)
  }
}
