import { count } from '../src/console/output.ts'
import { hasCode } from '../src/support/errors.ts'
import { reasonOf } from '../src/support/safe_error.ts'
import { currentRuntime } from '../src/jobs/runtime.ts'
import type { UpgradeProgress } from '../src/stores/contract/main.ts'
import { ManagementCommand } from '../src/console/management_command.ts'

const PROGRESS_EVERY_MS = 1000

export default class QueueUpgrade extends ManagementCommand {
  static commandName = 'queue:upgrade'
  static description = 'Carry over the jobs and schedules that an earlier release stored'
  static help = [
    'Stop the old workers and servers first. It is safe to interrupt and to repeat.',
    'It upgrades every adapter, unless --adapter names one.',
  ]

  protected async manage(): Promise<void> {
    const names = this.adapter ? [this.adapter] : currentRuntime().settings.adapterNames
    const upgraded: (UpgradeProgress & { adapter: string })[] = []
    for (const adapter of names) {
      try {
        const moved = await this.#upgrade(adapter)
        upgraded.push({ adapter, ...moved })
        const any = moved.jobs + moved.schedules > 0
        const result = any ? `carried over ${describe(moved)}` : 'up to date'
        if (!this.json) this.output.line(`${adapter}: ${result}`)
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

  /** One adapter's failure does not keep the others from their upgrade. */
  #report(adapter: string, error: unknown): void {
    const isSpare = !this.adapter && adapter !== currentRuntime().settings.defaultAdapter
    if (isSpare && hasCode(error, 'E_STORE_NOT_MIGRATED')) {
      return this.output.aside(`${adapter}: skipped. ${reasonOf(error)}`)
    }
    this.fail(`${adapter}: not upgraded. ${reasonOf(error)}`)
  }
}

function describe({ jobs, schedules }: UpgradeProgress): string {
  return `${count(jobs, 'job')} and ${count(schedules, 'schedule')}`
}
