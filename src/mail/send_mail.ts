import { errors } from '@boringnode/queue'
import type { MailService, MessageBodyTemplates, NodeMailerMessage } from '@adonisjs/mail/types'

import { Job } from '../jobs/job.ts'

/** This is a stored format: add fields, change none. */
export interface StoredMail {
  mailer: string

  /** Rendered, and with the bytes of its attachments. */
  message: NodeMailerMessage

  /** Only the templates' names, for mail's events. */
  views: MessageBodyTemplates
  config?: unknown
}

/** The job behind `mail.sendLater()`. */
export class SendMail extends Job<StoredMail> {
  static readonly jobName = 'adonisjs.send_mail'

  async execute(): Promise<void> {
    const { mailer, message, views, config } = this.payload
    const manager: MailService = await this.context.containerResolver.make('mail.manager')
    await manager.use(mailer as never).sendCompiled({ message, views }, config)
  }

  /** As mail's own in-memory queue does. */
  async failed(error: Error): Promise<void> {
    const emitter = await this.context.containerResolver.make('emitter')
    const event = {
      error: error instanceof errors.E_JOB_MAX_ATTEMPTS_REACHED ? error.cause : error,
      mailerName: this.payload.mailer,
      metaData: { jobId: this.context.jobId },
    }
    await emitter.emit('queued:mail:error' as never, event as never)
  }
}
