import edge from 'edge.js'
import { once } from 'node:events'
import { SMTPServer } from 'smtp-server'
import type { AddressInfo } from 'node:net'
import { getActiveTestOrFail } from '@japa/runner'
import { simpleParser, type ParsedMail } from 'mailparser'
import type { MailManager } from '@adonisjs/mail'
import type { MailManagerTransportFactory } from '@adonisjs/mail/types'

import { fixture, useApp, type Driver } from '../support/app/main.ts'

export interface Received extends ParsedMail {
  /** The name by which the client greeted the server, which tells the mailers apart. */
  mailer: string
}

/** An app with mail, and an SMTP server on loopback that refuses the first `refusals` messages. */
export async function useMailApp(driver: Driver, queue: Record<string, unknown> = { mail: {} }) {
  const smtp = { inbox: [] as Received[], refusals: 0 }
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    disabledCommands: ['STARTTLS'],
    onData(stream, session, done) {
      simpleParser(stream, { skipImageLinks: true }).then((parsed) => {
        if (smtp.refusals-- > 0) return done(new Error('Try again later'))
        smtp.inbox.push({ ...parsed, mailer: session.hostNameAppearsAs })
        done()
      }, done)
    },
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  getActiveTestOrFail().cleanup(() => new Promise<void>((closed) => server.close(closed)))
  process.env.QUEUE_TEST_SMTP_PORT = String((server.server.address() as AddressInfo).port)

  // Each app in this process installs mail's plugin in the one Edge, which refuses a repeat.
  edge.createRenderer()
  edge.removeTemplate('mjml')

  const app = await useApp(driver, {
    queue,
    extension: fixture('mail/extension.ts'),
    logLevel: 'trace',
  })

  // Only here: a worker process has no templates.
  edge.mount(fixture('mail/views'))
  const manager: unknown = await app.app.container.make('mail.manager')
  return { app, smtp, mail: manager as MailManager<Record<string, MailManagerTransportFactory>> }
}
