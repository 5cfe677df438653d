import { count } from '../src/console/output.ts'
import { hasCode } from '../src/support/errors.ts'
import { reasonOf } from '../src/support/safe_error.ts'
import { currentRuntime } from '../src/jobs/runtime.ts'
import { FORMAT, type UpgradeProgress } from '../src/stores/contract/main.ts'
import { ManagementCommand } from '../src/console/management_command.ts'

const PROGRESS_EVERY_MS = 1000

export default class QueueUpgrade extends ManagementCommand {
  static commandName = 'queue:upgrade'
  static description = 'Bring what an earlier release stored up to the current format'
  static help = [
    'From 0.7.0, deploy this release everywhere first; its workers can keep running.',
    'From 0.6, stop the old workers and servers first.',
    'It is safe to interrupt and to repeat.',
    'It upgrades every adapter, unless --adapter names one.',
  ]

  protected async manage(): Promise<void> {
    const names = this.adapter ? [this.adapter] : currentRuntime().settings.adapterNames
    const upgraded: (UpgradeProgress & { adapter: string })[] = []
    for (const adapter of names) {
      try {
        const moved = await this.#upgrade(adapter)
        upgraded.push({ adapter, ...moved })
        if (!this.json) this.output.line(`${adapter}: ${resultOf(moved)}`)
        if (moved.raisedFormat) await this.#warnOfOldWorkers(adapter)
      } catch (error) {
        this.#report(adapter, error)
      }
    }
    if (this.json) this.output.json({ upgraded })
  }

  #upgrade(adapter: string): Promise<UpgradeProgress> {
    let shownAt = -Infinity
    return currentRuntime()
      .backend(adapter)
      .store.upgrade((progress) => {
        if (performance.now() - shownAt < PROGRESS_EVERY_MS) return
        shownAt = performance.now()
        this.output.aside(`${adapter}: ${describe(progress)} so far`)
      })
  }

  async #warnOfOldWorkers(adapter: string): Promise<void> {
    const workers = await currentRuntime().backend(adapter).store.listWorkers()
    for (const { hostname, pid } of workers.filter(({ format }) => format !== FORMAT)) {
      this.output.aside(
        `${adapter}: the worker ${pid} on ${hostname} runs an older release, which knows nothing of limits. Replace it before any job uses one`
      )
    }
  }

  /** One adapter's failure does not keep the others from their upgrade. */
  #report(adapter: string, error: unknown): void {
    const isSpare = !this.adapter && adapter !== currentRuntime().settings.defaultAdapter
    if (isSpare && hasCode(error, 'E_STORE_NOT_MIGRATED')) {
      return this.output.aside(`${adapter}: skipped. ${reasonOf(error)}`)
    }
    this.fail(`${adapter}: not upgraded. ${reasonOf(error)}`)
  }
}

function resultOf(moved: UpgradeProgress): string {
  if (moved.jobs + moved.schedules > 0) return `carried over ${describe(moved)}`
  return moved.raisedFormat ? `upgraded to format ${FORMAT}` : 'up to date'
}

function describe({ jobs, schedules }: UpgradeProgress): string {
  return `${count(jobs, 'job')} and ${count(schedules, 'schedule')}`
}
