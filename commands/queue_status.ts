import { currentRuntime } from '../src/jobs/runtime.ts'
import { workCommand } from '../src/management/work_command.ts'
import { hasWaitingJobs, workersServing } from '../src/jobs/unserved_queues.ts'
import { formatDuration } from '../src/support/duration.ts'
import { JOB_STATES } from '../src/stores/contract/states.ts'
import { count, relativeTime } from '../src/console/output.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import type { OutboxStatus } from '../src/management/outbox_types.ts'
import type { QueueStatus, WorkerInfo } from '../src/management/types.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'
import { countWaiting } from '../src/limits/waiting_keys.ts'
import { printOutbox } from '../src/console/outbox_report.ts'
import { reasonOf } from '../src/support/safe_error.ts'

const KEYS_SHOWN = 10

export default class QueueStatusCommand extends ManagementCommand {
  static commandName = 'queue:status'
  static description = 'Show each queue, the live workers and the last hour'

  protected async manage(management: QueueManagement): Promise<void> {
    const outbox = await this.#showOutbox(management)
    const queues = await management.queues()
    const workers = await management.workers()
    const { total: lastHour } = await management.activity({ minutes: 60 })
    const runtime = currentRuntime()
    const backend = runtime.backend(this.adapter)
    const lacksWorker = ({ name, paused }: QueueStatus): boolean =>
      !paused && !backend.runsJobs && workersServing(workers, name).length === 0
    const unserved = queues
      .filter((queue) => lacksWorker(queue) && hasWaitingJobs(queue.counts))
      .map(({ name }) => ({ queue: name, command: workCommand(runtime, backend, name) }))
    const { keys } = await management.keys({ limit: KEYS_SHOWN })
    if (this.json) return this.output.json({ queues, workers, lastHour, unserved, keys, outbox })

    this.output.heading(count(queues.length, 'queue'))
    if (queues.length > 0) this.#printQueues(queues, lacksWorker)
    if (unserved.length > 0) this.output.heading('Jobs are waiting with no worker. Run:')
    for (const { command } of unserved) this.output.block(command)
    if (keys.length > 0) this.output.heading('Keys with waiting jobs')
    for (const key of keys) this.output.line(`  ${countWaiting(key)} waiting for ${key.reason}`)
    this.output.heading(count(workers.length, 'worker'))
    if (workers.length > 0) this.#printWorkers(workers)

    this.output.heading('Last hour')
    this.output.table(
      ['Completed', 'Failed', 'Retried'],
      [[lastHour.completed, lastHour.failed, lastHour.retried]]
    )
  }

  /** Comes first, since it matters most while Redis does not answer. */
  async #showOutbox(management: QueueManagement): Promise<OutboxStatus | null> {
    try {
      const outbox = await management.outbox()
      if (outbox && !this.json) printOutbox(this.output, outbox)
      return outbox
    } catch (error) {
      this.fail(`Cannot read the outbox: ${reasonOf(error)}`)
      return null
    }
  }

  #printQueues(queues: QueueStatus[], lacksWorker: (queue: QueueStatus) => boolean): void {
    const titles = JOB_STATES.map((state) => state[0].toUpperCase() + state.slice(1))
    this.output.table(
      ['Queue', ...titles, 'Oldest wait', ''],
      queues.map((queue) => [
        queue.name,
        ...JOB_STATES.map((state) => queue.counts[state]),
        queue.oldestWaitMs === null ? '' : formatDuration(queue.oldestWaitMs),
        queue.paused ? 'paused' : lacksWorker(queue) ? 'no worker' : '',
      ])
    )
  }

  #printWorkers(workers: WorkerInfo[]): void {
    this.output.table(
      ['Host', 'Pid', 'Queues', 'Started', 'Concurrency', 'Running', ''],
      workers.map((worker) => [
        worker.hostname,
        String(worker.pid),
        worker.allQueues ? 'all' : worker.queues.join(', '),
        relativeTime(worker.startedAt),
        worker.concurrency,
        worker.running.map(({ name }) => name).join(', '),
        worker.stopping ? 'stopping' : '',
      ])
    )
  }
}
