import { Message } from '@adonisjs/mail'
import type {
  MailerConfig,
  MailerMessenger,
  MessageBodyTemplates,
  NodeMailerMessage,
} from '@adonisjs/mail/types'

import { SendMail, type StoredMail } from './send_mail.ts'
import { hasCode } from '../support/errors.ts'
import { readContents } from './attachments.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { dispatch } from '../jobs/dispatch/dispatch.ts'

interface CompiledMail {
  message: NodeMailerMessage
  views: MessageBodyTemplates
}

interface NamedMailer {
  name: string
  config: MailerConfig
}

/** Turns one mailer's `sendLater()` into a job. */
export class QueueMessenger implements MailerMessenger {
  #mailer: NamedMailer

  constructor(mailer: NamedMailer) {
    this.#mailer = mailer
  }

  /** What it returns is the `metaData` of the event `mail:queued`. */
  async queue(mail: CompiledMail, config?: unknown): Promise<{ jobId: string }> {
    const { settings } = currentRuntime()
    const { maxBytes } = settings.payload
    const { message } = mail
    try {
      await readContents(message, maxBytes)

      // Here, and not in the worker, a template's data still has its models and functions.
      await Message.computeContentsFor({ ...mail, sharedState: this.#mailer.config.globals ?? {} })

      // For the images that the templates embedded.
      await readContents(message, maxBytes)

      const views = templateNames(mail)
      const payload: StoredMail = { mailer: this.#mailer.name, message, views, config }
      const { jobIds } = await dispatch(SendMail, [payload], { ...settings.mail })
      return { jobId: jobIds[0] }
    } catch (error) {
      throw withMailRemedy(error, maxBytes)
    }
  }
}

/** A template that rendered nothing is left out, or the worker would render it again with no data. */
function templateNames({ message, views }: CompiledMail): MessageBodyTemplates {
  const names: MessageBodyTemplates = {}
  for (const kind of ['html', 'text', 'watch'] as const) {
    if (views[kind] && message[kind]) names[kind] = { template: views[kind].template }
  }
  return names
}

/** The usual remedies speak of a job and a builder, and the caller of `sendLater()` has neither. */
function withMailRemedy(error: unknown, maxBytes: number): unknown {
  if (!(error instanceof Error)) return error
  if (hasCode(error, 'E_PAYLOAD_TOO_LARGE')) {
    error.message = `Cannot queue this mail: with its attachments in base64 it is larger than ${maxBytes} bytes. Raise "payload.maxBytes" in config/queue.ts, attach a URL, or call mail.send() from a job of your own`
  }
  if (hasCode(error, 'E_CONNECTION_BUSY')) {
    error.message = `Cannot queue this mail: an open transaction holds the database's connection. Call sendLater() once it has committed`
  }
  return error
}
