import { JobContext } from '@adonisjs/queue'
import { setTimeout } from 'node:timers/promises'

/** Stands in for a mail server: busy.example turns away a first attempt, and gone.example all. */
export default class Mailer {
  async send(to: string, subject: string) {
    const { attempt, logger } = JobContext.getOrFail()
    logger.info({ host: to.split('@')[1] }, 'Connecting to the mail server')
    await setTimeout(40 + Math.random() * 160)

    if (to.endsWith('@gone.example')) throw new Error(`550 No such mailbox: ${to}`)
    if (to.endsWith('@busy.example') && attempt === 1) throw new Error('451 Try again later')
    logger.info({ to, subject }, 'Mail sent')
  }
}
