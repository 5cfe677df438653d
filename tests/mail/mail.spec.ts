import { join } from 'node:path'
import { test } from '@japa/runner'
import { rejects } from 'node:assert'
import { Readable } from 'node:stream'
import { randomBytes } from 'node:crypto'
import { BaseModel, column } from '@adonisjs/lucid/orm'
import { BaseMail, type Message } from '@adonisjs/mail'
import { createReadStream, rmSync, writeFileSync } from 'node:fs'

import { waitFor } from '../support/wait.ts'
import { fixedBackoff, QueueManager } from '../../index.ts'
import { useMailApp, type Received } from './support.ts'
import { ALL_DRIVERS, eachDriver, readLedger, useApp } from '../support/app/main.ts'

const SECRET = 'reset-token-4711'

class User extends BaseModel {
  @column() declare firstName: string
  @column({ serializeAs: null }) declare lastName: string

  get fullName() {
    return `${this.firstName} ${this.lastName}`
  }

  initials() {
    return this.firstName[0] + this.lastName[0]
  }
}

class Welcome extends BaseMail {
  subject = 'Welcome'

  constructor(private logo: string) {
    super()
  }

  prepare() {
    const data = { user: new User().fill({ firstName: 'Zoë', lastName: 'Ng' }), logo: this.logo }
    this.message.to('zoe@example.test').htmlView('welcome', data).textView('welcome_text', data)
  }
}

const plain = (message: Message) => void message.to('a@example.test').subject('Hi').text(SECRET)

/** All that a reader sees, without the ids that differ for each message. */
const contentsOf = ({ from, subject, html, text, attachments }: Received) => ({
  from: from?.text,
  subject,
  text,
  html: String(html).replace(/cid:[\w-]+/, 'cid'),
  attachments: attachments.map(({ filename, contentType, contentDisposition, content }) => {
    return { filename, contentType, contentDisposition, content }
  }),
})

eachDriver('mail', ALL_DRIVERS, (driver) => {
  test('attachments arrive as send() delivers them, though their files are gone', async ({
    assert,
  }) => {
    const { app, smtp, mail } = await useMailApp(driver)
    const bytes = randomBytes(200_000)
    const [file, invite] = ['report.pdf', 'invite.ics'].map((name) => join(app.spec.root, name))
    writeFileSync(file, bytes)
    writeFileSync(invite, 'BEGIN:VCALENDAR\r\nSUMMARY:Café\r\nEND:VCALENDAR\r\n')
    const compose = (message: Message) => {
      message
        .to('a@example.test')
        .html('<img src="cid:logo">')
        .attach(file)
        .attachData(bytes, { filename: 'buffer.bin' })
        .attachData(createReadStream(file), { filename: 'stream.bin' })
        .attachData(Readable.from(['é', 'ü']), { filename: 'text.txt' })
        .embed(file, 'logo', { filename: 'logo.png' })
        .icalEventFromFile(invite, { method: 'REQUEST' })
      message.nodeMailerMessage.attachments!.push({ path: file }, { path: 'data:text/plain,hi' })
    }

    await mail.send(compose)
    await mail.sendLater(compose)
    for (const path of [file, invite]) rmSync(path)
    await app.workOff()

    const [sent, queued] = smtp.inbox.map(contentsOf)
    assert.deepEqual(queued, sent)
    assert.lengthOf(
      queued.attachments.filter(({ content }) => content.equals(bytes)),
      5
    )
    assert.include(String(queued.attachments.at(-1)!.content), 'SUMMARY:Café')
  })
})

eachDriver('mail', ['sqlite'], (driver) => {
  test('a worker process sends by the right mailer what send() would render', async ({
    assert,
  }) => {
    const { app, smtp, mail } = await useMailApp(driver, { mail: { queue: 'mail' } })
    const logo = join(app.spec.root, 'logo.png')
    writeFileSync(logo, randomBytes(100))
    await mail.send(new Welcome(logo))
    await mail.use('bulk').sendLater(new Welcome(logo))
    await mail.use('api').sendLater(plain, { tags: ['a'] })
    await mail.sendLater(plain)
    rmSync(logo)
    assert.lengthOf(smtp.inbox, 1)

    const worker = await app.spawnWorker(['--queue=mail'])
    await waitFor(() => smtp.inbox.length === 3, 'the queued mail')
    const [sent, queued, last] = smtp.inbox
    assert.deepEqual(contentsOf(queued), contentsOf(sent))
    assert.include(queued.html, 'Hello Zoë Ng (ZN), from Acme')
    assert.include(queued.html, `cid:${queued.attachments[0].cid}`)
    assert.deepEqual([queued.mailer, last.mailer], ['bulk', 'main'])
    assert.containSubset(readLedger('api mail'), [{ config: { tags: ['a'] } }])
    assert.notInclude(worker.output, SECRET)
    assert.isEmpty(app.logs.filter(({ level }) => level >= 40))
  })

  test("is retried, emits mail's events, and logs no body", async ({ assert }) => {
    const retry = { maxRetries: 1, backoff: fixedBackoff(1) }
    const { app, smtp, mail } = await useMailApp(driver, { mail: {}, retry })
    const events: [string, any][] = []
    const emitter = await app.app.container.make('emitter')
    emitter.onAny((name, event) => {
      if (String(name).includes('mail')) events.push([String(name), event])
    })

    smtp.refusals = 3
    await mail.sendLater(plain)
    await app.workOff()
    await mail.sendLater(plain)
    await app.workOff()
    await waitFor(() => events.length === 10, 'the events')

    const attempts = ['mail:queueing', 'mail:queued', 'mail:sending', 'mail:sending']
    assert.deepEqual(
      events.map(([name]) => name),
      [...attempts, 'queued:mail:error', ...attempts, 'mail:sent']
    )
    const [[, { metaData }], [, failure]] = [events[1], events[4]]
    assert.containSubset(failure, { mailerName: 'main', metaData })
    assert.include(failure.error.response, 'Try again later')
    assert.propertyVal(await app.store.getJob(metaData.jobId), 'state', 'failed')
    assert.lengthOf(smtp.inbox, 1)
    assert.include(JSON.stringify(app.logs), 'Try again later')
    assert.notInclude(JSON.stringify(app.logs), SECRET)
  })

  test('what cannot be queued is refused at once, and nothing is stored', async ({ assert }) => {
    const { app, mail } = await useMailApp(driver, { mail: {}, payload: { maxBytes: 10_000 } })
    const endless = new Readable({ read: (size) => endless.push(Buffer.alloc(size)) }) as Readable
    const tooLarge = { code: 'E_PAYLOAD_TOO_LARGE', message: /queue this mail.*attach a URL/ }
    const missing = join(app.spec.root, 'missing.pdf')
    const refusals: [(message: Message) => unknown, object][] = [
      [(message) => message.attachData(endless, { filename: 'a' }), tooLarge],
      [(message) => message.attachData(Buffer.alloc(9000), { filename: 'a' }), tooLarge],
      [(message) => message.attach(missing), { code: 'ENOENT' }],
      [
        (message) => message.attachData(createReadStream(missing), { filename: 'a' }),
        { code: 'ENOENT' },
      ],
      [(message) => message.htmlView('missing'), { message: /missing\.edge/ }],
    ]
    for (const [compose, error] of refusals) {
      await rejects(
        mail.sendLater((message) => void compose(message)),
        error
      )
    }
    const inTransaction = app.db.transaction(() => mail.sendLater(plain))
    await rejects(inTransaction, { code: 'E_CONNECTION_BUSY', message: /once it has committed/ })
    assert.isEmpty(await app.store.countJobs({ cap: null }))
  })
})

test.group('mail | fakes and config', (group) => {
  group.each.timeout(60_000)

  test("mail's fake keeps mail from the queue, and the queue's fake holds it", async ({
    assert,
  }) => {
    const { smtp, mail } = await useMailApp('sync')
    using queue = QueueManager.fake()
    const { messages } = mail.fake()
    await mail.sendLater(plain)
    messages.assertQueued({ subject: 'Hi' })
    queue.assertNothingPushed()

    mail.restore()
    await mail.sendLater(plain)
    queue.assertPushed('adonisjs.send_mail', { queue: 'default', payload: { mailer: 'main' } })
    assert.isEmpty(smtp.inbox)
    await queue.drain()
    assert.lengthOf(smtp.inbox, 1)
  })

  test('without the key, sendLater() is left as it is', async () => {
    const { smtp, mail } = await useMailApp('sync', {})
    using queue = QueueManager.fake()
    await mail.sendLater(plain)
    await waitFor(() => smtp.inbox.length === 1, 'the mail')
    queue.assertNothingPushed()
  })

  test('with the key and no mail package, a warning says what to run', async ({ assert }) => {
    const { logs } = await useApp('sync', { queue: { mail: {} } })
    assert.include(logs[0].msg, 'node ace add @adonisjs/mail')
  })
})
