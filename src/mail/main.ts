import type { MailService } from '@adonisjs/mail/types'

import { SendMail } from './send_mail.ts'
import type { Runtime } from '../jobs/runtime.ts'

/** Sends `mail.sendLater()` through the queue, if the config asks for that. */
export async function connectMail(runtime: Runtime): Promise<void> {
  const { container, settings, registry, logger } = runtime
  if (!container.hasBinding('mail.manager')) {
    const message = `config/queue.ts has "mail", but this app does not have @adonisjs/mail. Run "node ace add @adonisjs/mail", or remove that key`
    if (settings.mail) logger.warn(message)
    return
  }

  // Also with the key removed, for the mail that is still queued.
  registry.adopt(SendMail)
  if (!settings.mail) return

  const { QueueMessenger } = await import('./messenger.ts')
  const manager: MailService = await container.make('mail.manager')
  manager.setMessenger((mailer) => new QueueMessenger(mailer))
}
