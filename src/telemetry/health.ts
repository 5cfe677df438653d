import { BaseCheck, Result } from '@adonisjs/core/health'
import type { HealthCheckResult } from '@adonisjs/core/types/health'

import { currentRuntime } from '../jobs/runtime.ts'
import { reasonOf, safeError } from '../support/safe_error.ts'
import { readOutboxes, readVitals, type QueueVitals } from './queue_vitals.ts'
import { formatDuration, parseDuration, type Duration } from '../support/duration.ts'
import { checkName, checkQueueName, wholeNumber } from '../support/checks.ts'
import type { OutboxStatus } from '../management/outbox_types.ts'

/** With no higher threshold, counting further would only make the check slower. */
const LEAST_COUNT_CAP = 1000

type Severity = 'failed' | 'warning'
type Thresholds = Partial<Record<Severity, number>>

interface Problem {
  severity: Severity
  text: string
}

/** Checks that the store answers, that each named queue has a worker, and that jobs are not piling up. */
export class QueueCheck extends BaseCheck {
  name = 'Queue health check'

  #queues: string[]
  #adapter?: string
  #depth: Thresholds = {}
  #waitMs: Thresholds = {}

  /** With no queue named, it looks at every queue, and a missing worker is only a warning. */
  constructor(queues: string | readonly string[] = []) {
    super()
    this.#queues = [queues].flat().map((queue) => checkQueueName(queue, 'queue of QueueCheck'))
  }

  /** In place of the adapter that the config gives each queue. */
  with(adapter: string): this {
    this.#adapter = checkName(adapter, 'adapter of QueueCheck')
    return this
  }

  /** Depth is the number of pending jobs in one queue. */
  warnWhenDepthExceeds(jobs: number): this {
    this.#depth.warning = wholeNumber(jobs, 'warnWhenDepthExceeds()', 0)
    return this
  }

  failWhenDepthExceeds(jobs: number): this {
    this.#depth.failed = wholeNumber(jobs, 'failWhenDepthExceeds()', 0)
    return this
  }

  /** The wait is how long the longest-waiting job of one queue has been due. */
  warnWhenWaitExceeds(duration: Duration): this {
    this.#waitMs.warning = parseDuration(duration, 'warnWhenWaitExceeds()')
    return this
  }

  failWhenWaitExceeds(duration: Duration): this {
    this.#waitMs.failed = parseDuration(duration, 'failWhenWaitExceeds()')
    return this
  }

  async run(): Promise<HealthCheckResult> {
    const cap = Math.max(LEAST_COUNT_CAP, ...Object.values(this.#depth).map((jobs) => jobs + 1))
    const checkingOutboxes = this.#checkOutboxes()
    let queues: QueueVitals[]
    try {
      queues = await readVitals(currentRuntime(), this.#queues, this.#adapter, cap)
    } catch (thrown) {
      const error = safeError(thrown)
      return Result.failed(`Cannot read the queue's store: ${reasonOf(error)}`, error)
    }

    const { outboxes, problems } = await checkingOutboxes
    problems.push(...queues.flatMap((vitals) => this.#problemsOf(vitals)))
    const meta = { queues, ...(outboxes.length > 0 && { outboxes }) }
    const failures = problems.filter(({ severity }) => severity === 'failed')
    const message = [...new Set([...failures, ...problems])].map(({ text }) => text).join('. ')
    if (problems.length === 0) return Result.ok('The queue is healthy').mergeMetaData(meta)
    return Result[failures.length > 0 ? 'failed' : 'warning'](message).mergeMetaData(meta)
  }

  async #checkOutboxes(): Promise<{ outboxes: OutboxStatus[]; problems: Problem[] }> {
    let outboxes: OutboxStatus[]
    try {
      outboxes = await readOutboxes(currentRuntime(), this.#queues, this.#adapter)
    } catch (error) {
      const text = `Cannot read the outbox: ${reasonOf(safeError(error))}`
      return { outboxes: [], problems: [{ severity: 'failed', text }] }
    }

    const problems: Problem[] = []
    for (const { oldest, problems: texts } of outboxes) {
      problems.push(...texts.map((text): Problem => ({ severity: 'warning', text })))
      const slow = oldest && exceeded(this.#waitMs, oldest.ageMs)
      if (!slow) continue
      const [wait, threshold] = [oldest.ageMs, this.#waitMs[slow]!].map(formatDuration)
      const text = `The outbox has a row that has waited ${wait}, above the threshold of ${threshold}`
      problems.push({ severity: slow, text })
    }
    return { outboxes, problems }
  }

  #problemsOf(vitals: QueueVitals): Problem[] {
    const { queue, depth, depthCapped, oldestWaitMs, workCommand, paused } = vitals
    const problems: Problem[] = []
    const note = (severity: Severity, text: string): void => {
      problems.push({ severity, text: `The queue "${queue}" ${text}` })
    }
    if (workCommand && this.#queues.length > 0) {
      note('failed', `has no live worker (run: ${workCommand})`)
    } else if (workCommand && vitals.hasWaitingJobs && !paused) {
      note('warning', `has waiting jobs and no live worker (run: ${workCommand})`)
    }

    if (vitals.haltedKey) note('warning', `has jobs that wait for ${vitals.haltedKey}`)

    // An operator asked for this backlog, which must not take the app out of service.
    if (paused) {
      note('warning', 'is paused')
      return problems
    }

    const deep = exceeded(this.#depth, depth)
    if (deep) {
      const count = `${depth}${depthCapped ? ' or more' : ''}`
      note(deep, `has ${count} pending jobs, above the threshold of ${this.#depth[deep]}`)
    }
    const slow = exceeded(this.#waitMs, oldestWaitMs)
    if (slow) {
      const [wait, threshold] = [oldestWaitMs, this.#waitMs[slow]!].map(formatDuration)
      note(slow, `has a job that has waited ${wait}, above the threshold of ${threshold}`)
    }
    return problems
  }
}

function exceeded(thresholds: Thresholds, value: number): Severity | undefined {
  return (['failed', 'warning'] as const).find((one) => value > (thresholds[one] ?? Infinity))
}
