import { args, flags } from '@adonisjs/core/ace'

import { printChain, printJob } from '../src/console/job_report.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'

const STEPS_SHOWN = 20

export default class QueueInspect extends ManagementCommand {
  static commandName = 'queue:inspect'
  static description = 'Show a job with its payload, its errors and its chain'

  @args.string({ description: 'The id of a job or a chain' })
  declare id: string

  @flags.boolean({ description: 'Decrypt and show the values that are stored encrypted' })
  declare reveal?: boolean

  protected async manage(management: QueueManagement): Promise<void> {
    const { reveal } = this
    const job = await management.job(this.id, { reveal })
    const chainId = job ? job.chainId : this.id
    const chain = chainId === null ? null : await management.chain(chainId, { reveal })
    if (!job && !chain) return this.fail(`There is no job or chain with the id "${this.id}"`)

    const blockers = await management.blockers(this.id)
    const from = Math.max(0, (chain?.stepCount ?? 0) - STEPS_SHOWN)
    const steps = chain ? await management.steps(chain.id, { from }) : []
    if (this.json) return this.output.json({ job, blockers: blockers.blockers, chain, steps })

    if (job) printJob(this.output, job, blockers)
    if (chain) printChain(this.output, chain, steps)
  }
}
