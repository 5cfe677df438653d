import { test } from '@japa/runner'
import { join } from 'node:path'
import { existsSync, readFileSync } from 'node:fs'
import { multistream, transport } from '@adonisjs/core/logger'
import type { LoggerConfig } from '@adonisjs/core/types/logger'
import type { Logger } from '@adonisjs/core/logger'

import { linesOf } from './support.ts'
import { waitFor } from '../support/wait.ts'
import { refusal } from '../limits/support.ts'
import { failJob, QueueManager } from '../../index.ts'
import { Scratch } from '../support/servers/main.ts'
import { config } from '../fixtures/insight/logger.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, fixture, useApp } from '../support/app/main.ts'

/** The lines that are kept of a job that logs in an app with this logger. */
async function keptWith(logger: LoggerConfig, say: (logger: Logger) => void) {
  config.logger.loggers.app = {
    enabled: true,
    name: 'shop',
    destination: { write() {} },
    ...logger,
  }
  await useApp('sync', { extension: fixture('insight/logger.ts') })
  const options = { keepLogs: true, removeOnComplete: false }
  const { jobId } = await defineJob(({ context }) => say(context.logger), options).dispatch({})
  const job = await QueueManager.manage().job(jobId)
  if (job!.state !== 'completed') throw new Error(job!.lastError!.stack!)
  return job!.logs.flatMap(({ lines }) =>
    lines.map(({ level, message, details }) => [level, message, details])
  )
}

eachDriver("kept logs and the app's logger", ['sync'], () => {
  test('its redaction and serializers apply', async ({ assert }) => {
    const redact = ['password', '*.token', 'card']
    const serializers = { user: ({ id }: { id: number }) => id }
    const lines = await keptWith({ redact, serializers }, (logger) => {
      logger.info({ password: 'p', auth: { token: 't' }, user: { id: 7, email: 'e' } }, 'In')
      logger.child({ card: '4242' }).error('Child')
    })
    assert.deepEqual(lines, [
      ['info', 'In', '{"password":"[Redacted]","auth":{"token":"[Redacted]"},"user":7}'],
      ['error', 'Child', '{"card":"[Redacted]"}'],
    ])
  })

  test('its own format is understood, and odd lines do no harm', async ({ assert }) => {
    const formatters = { level: (label: string) => ({ level: label }) }
    const lines = await keptWith({ messageKey: 'text', formatters, timestamp: 'iso' }, (logger) => {
      logger.warn('Said')
      logger.info({ level: 'constructor' })
      logger.info({ level: { toString: 1 }, text: { a: 1 } })
    })
    assert.deepEqual(lines, [
      ['warn', 'Said', ''],
      ['constructor', '', ''],
      ['{"toString":1}', '{"a":1}', ''],
    ])
  })

  test('a hook that rewrites lines applies', async ({ assert }) => {
    const hooks = { streamWrite: (line: string) => `${JSON.parse(line).msg.replace(/\d/g, '*')}\n` }
    const lines = await keptWith({ hooks }, (logger) => logger.info('Card 4242'))
    assert.deepEqual(lines, [['', 'Card ****', '']])
  })

  test('each of several destinations still gets the lines of its level', async ({ assert }) => {
    const written = { info: [] as string[], error: [] as string[] }
    const destination = multistream(
      (['info', 'error'] as const).map((level) => ({
        level,
        stream: { write: (line: string) => void written[level].push(JSON.parse(line).msg) },
      }))
    )
    const lines = await keptWith({ destination }, (logger) => (logger.error('B'), logger.info('A')))
    assert.lengthOf(lines, 2)
    assert.deepEqual(written, { info: ['B', 'A'], error: ['B'] })
  })

  test('a transport still gets the lines', async ({ assert, cleanup }) => {
    const scratch = new Scratch('logs')
    const file = join(scratch.path, 'app.log')
    const destination = transport({ target: 'pino/file', options: { destination: file } })
    cleanup(() => (destination.end(), scratch.remove()))
    const lines = await keptWith({ destination }, (logger) => logger.fatal('Said'))
    assert.deepEqual(lines, [['fatal', 'Said', '']])
    await waitFor(() => existsSync(file) && readFileSync(file, 'utf8').includes('Said'), 'the line')
  })

  test('a disabled one keeps nothing, and the job runs', async ({ assert }) => {
    assert.isEmpty(await keptWith({ enabled: false }, (logger) => logger.info('Said')))
  })

  test('the option comes from the config too, and a bad one is refused', async ({ assert }) => {
    await useApp('sync', { queue: { defaultJobOptions: { keepLogs: '1' } } })
    const Job = defineJob(
      ({ context: { logger } }) => (logger.info('A'), logger.info('B'), failJob())
    )
    const { jobId } = await Job.dispatch({})
    assert.deepEqual(await linesOf(jobId), ['1: B'])
    for (const keepLogs of [-1, 1001, 1.5, 'all', {}] as number[]) {
      const dispatch = async () => defineJob(() => {}, { keepLogs }).dispatch({})
      assert.match(
        await refusal(dispatch()),
        /^E_INVALID_OPTION.*keepLogs.*true, false or a whole number/
      )
    }
  })

  test('the fake keeps them, and run() is not disturbed', async ({ assert, cleanup }) => {
    const app = await useApp('sync')
    const fake = QueueManager.fake()
    cleanup(() => QueueManager.restore())
    const options = { keepLogs: true, removeOnComplete: false }
    const Job = defineJob(({ context, payload }) => context.logger.info(payload), options)
    const { jobId } = await Job.dispatch('Drained')
    await fake.drain()
    assert.deepEqual(await linesOf(jobId), ['1: Drained'])
    await fake.run(Job, 'Run')
    assert.deepEqual(
      app.logs.map(({ msg }) => msg),
      ['Drained', 'Run']
    )
  })
})
