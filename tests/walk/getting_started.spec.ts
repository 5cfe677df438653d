import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { test } from '@japa/runner'
import { SMTPServer } from 'smtp-server'
import { text } from 'node:stream/consumers'
import type { AddressInfo } from 'node:net'

import { createKit } from './kit.ts'
import { versions } from './starter.ts'
import { sectionOf } from './page.ts'
import { waitFor } from '../support/wait.ts'
import { useBrowser } from '../dashboard/browser.ts'
import { packTarball, type OutsideApp } from './outside_app.ts'
import { HOST, Scratch, type Server } from '../support/servers/main.ts'

const section = (heading: string) => sectionOf('getting_started.md', heading)
const PATIENCE_MS = 180_000

/** The tests are the page's steps: each needs those before it. */
test.group('Getting started', (group) => {
  const openPage = useBrowser(group)
  let app: OutsideApp
  let web: Server
  let worker: Server

  group.each.timeout(600_000)
  group.teardown(async () => {
    await pressCtrlC()
    await app?.remove()
  })

  /** As a terminal does, to the whole group: a signal to `ace serve` alone does not end it. */
  async function pressCtrlC() {
    const running = [web, worker].filter((server) => server?.pid)
    for (const { pid } of running) process.kill(-pid!, 'SIGINT')
    await waitFor(() => running.every(({ pid }) => !pid), 'both to exit', PATIENCE_MS)
  }

  const printed = (server: Server, pattern: RegExp, times = 1) =>
    waitFor(
      () => server.log.split(pattern).length > times,
      `${pattern} in:\n${server.log}`,
      PATIENCE_MS
    )

  async function open(path: string | undefined) {
    const response = await fetch(web.url + path)
    if (!response.ok) throw new Error(`${path} answered ${response.status}\n${web.log}`)
    return response.json() as Promise<{ jobId: string }>
  }

  test('with nothing edited, the app lints, type-checks, tests and works', async ({ assert }) => {
    app = await createKit()
    const tarball = await packTarball(new Scratch('tarball').path)
    for (const command of [
      ...section('Add the package').commands,
      ...section('Write a job').commands,
    ]) {
      await app.shell(command.replace(/\/path\/to\/\S+/, tarball))
    }

    assert.notInclude(app.read('database/schema.ts'), 'Queue')
    await Promise.all([app.npm('run', 'lint'), app.npm('run', 'typecheck')])
    await app.ace('test')
    assert.include(await app.ace('queue:work --concurrency=10 --stop-when-empty'), 'concurrency 10')
  })

  test('a request dispatches a job, and the worker runs it', async ({ assert }) => {
    const routes = section('Dispatch it').files['start/routes.ts'].replace(/^import router.*\n/, '')
    app.write({
      ...section('Write a job').files,
      'start/routes.ts': `${app.read('start/routes.ts')}\n${routes}`,
    })

    const { commands, path } = section('Run it')
    web = await app.start(commands[0], /started HTTP server/)
    worker = await app.start(commands[1], /Starting worker/)
    const { jobId } = await open(path)
    await printed(worker, /Hello, Ada/)
    assert.include(worker.log, jobId)
  })

  test('a saved edit runs, and fails', async ({ assert }) => {
    const { files, path } = section('Make it fail')
    app.write(files)
    await printed(worker, /Starting worker/, 2)
    await printed(web, /started HTTP server/, 2)
    const { jobId } = await open(path)
    await printed(worker, / failed +Greet/)

    const { job } = JSON.parse(await app.ace(`queue:inspect ${jobId} --json`))
    assert.containSubset(job, { state: 'failed', attempts: 2, errors: [{ code: 'ENOENT' }] })
  })

  test('the dashboard retries it', async ({ assert }) => {
    const { commands, path } = section('Retry it from the dashboard')
    await app.shell(commands[0])
    const { page } = await openPage(web.url + path)
    await page.getByRole('link', { name: 'Greet' }).click()
    await page.getByRole('button', { name: 'Retry', exact: true }).click()

    const file = 'tmp/greetings/all.txt'
    await waitFor(() => existsSync(app.path(file)) && app.read(file), file, PATIENCE_MS)
    assert.equal(app.read(file), 'Hello, Grace\n')
  })

  test('its test passes', async ({ assert }) => {
    await pressCtrlC()
    const { files, commands } = section('Test it')
    app.write(files)
    assert.match(await app.shell(commands[0]), /Tests +1 passed \(1\)/)
  })

  test('the REPL loads the jobs and the queue', async ({ assert }) => {
    const line = [
      'await loadJobs(); await loadQueue(); await jobs.Greet.dispatch({ name: "Joan" })',
      'console.log((await queue.manage().queues())[0].counts); process.exit()',
    ].join('; ')
    assert.match(await app.shell('node ace repl', `${line}\n`), /pending: 1/)
  })

  test('a worker delivers the mail of sendLater', async ({ assert, cleanup }) => {
    const received: string[] = []
    const smtp = new SMTPServer({
      disabledCommands: ['AUTH', 'STARTTLS'],
      disableReverseLookup: true,
      onData: (stream, _, done) => void text(stream).then((raw) => done(void received.push(raw))),
    })
    await once(smtp.listen(0, HOST), 'listening')
    cleanup(() => new Promise<void>((resolve) => smtp.close(resolve)))
    const { port } = smtp.server.address() as AddressInfo
    const env = { SMTP_HOST: HOST, SMTP_PORT: String(port) }

    await app.npm('install', `@adonisjs/mail@${versions('@adonisjs/mail')['@adonisjs/mail']}`)
    await app.ace('configure @adonisjs/mail --transports=smtp')
    await app.shell('rm config/queue.ts')
    await app.ace('configure @adonisjs/queue --driver=database', env)
    app.write({ 'commands/welcome.ts': WELCOME_COMMAND })

    await app.ace('welcome', env)
    assert.isEmpty(received)
    await app.ace('queue:work --stop-when-empty', env)
    assert.lengthOf(received, 1)
    assert.include(received[0], 'Subject: Welcome')
  })
})

const WELCOME_COMMAND = `import { BaseCommand } from '@adonisjs/core/ace'

export default class Welcome extends BaseCommand {
  static commandName = 'welcome'
  static options = { startApp: true }

  async run() {
    const { default: mail } = await import('@adonisjs/mail/services/main')
    await mail.sendLater((message) => message.to('reader@mail.example').subject('Welcome').text('Hi'))
  }
}`
