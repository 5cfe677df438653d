import { resolve } from 'node:path'
import { readFile } from 'node:fs/promises'
import type { Codemods } from '@adonisjs/core/ace/codemods'
import type Configure from '@adonisjs/core/commands/configure'

import { hasCode } from '../support/errors.ts'
import { addEnvVariable } from './env_files.ts'
import { addImportAlias } from './import_alias.ts'
import { addOtelOverride } from './otel_override.ts'
import { formatFile, writeStub } from './write_files.ts'
import { addMigration, migrationFolders } from './migration.ts'
import {
  chooseDriver,
  chooseJapaPlugin,
  chooseOutbox,
  hasProvider,
  requireDriverPackage,
} from './choices.ts'
import type { Driver } from './choices.ts'

interface Choices {
  driver: Driver
  outbox: boolean
  japa: boolean
}

export async function configureApp(command: Configure): Promise<void> {
  const choices = await choose(command)
  if (!choices) return
  const { driver, outbox, japa } = choices

  // Read first: the config imports start/env.ts, which is about to require a new variable.
  const folders = driver === 'database' || outbox ? await migrationFolders(command) : null

  const codemods = await command.createCodemods()
  // A codemod has logged its own failure. With no listener, it would also skip the other steps.
  codemods.on('error', () => (command.exitCode = 1))

  await codemods.updateRcFile((rcFile) => {
    rcFile
      .addProvider('@adonisjs/queue/queue_provider')
      .addCommand('@adonisjs/queue/commands')
      .addPreloadFile('#start/scheduler')
  })
  await addConfig(command, codemods, choices)
  await writeStub(command, codemods, 'start/scheduler.stub')
  await addEnvVariable(command, driver)
  await codemods.defineEnvValidations({
    variables: { QUEUE_DRIVER: `Env.schema.enum(['database', 'redis', 'sync'] as const)` },
    leadingComment: 'Variables for configuring @adonisjs/queue',
  })
  await addImportAlias(command)
  await addOtelOverride(command)
  if (folders) await addMigration(command, codemods, folders)
  if (japa) {
    await codemods.registerJapaPlugin('queue()', [
      { isNamed: true, module: '@adonisjs/queue/plugins/japa', identifier: 'queue' },
    ])
  }

  const edited = ['adonisrc.ts', command.app.startPath('env.ts')]
  if (japa) edited.push('tests/bootstrap.ts')
  for (const path of edited) await formatFile(command, resolve(command.app.makePath(), path))

  const steps = [...(folders ? ['migration:run'] : []), 'make:job <name>', 'queue:work']
  command.logger.info(`Next: ${steps.map((step) => `node ace ${step}`).join(', then ')}`)
}

/** Everything that can be refused is refused here, before a file has changed. */
async function choose(command: Configure): Promise<Choices | null> {
  try {
    const driver = await chooseDriver(command)
    await requireDriverPackage(command, driver)
    const outbox = await chooseOutbox(command, driver)
    return { driver, outbox, japa: await chooseJapaPlugin(command) }
  } catch (error) {
    if (!hasCode(error, 'E_INVALID_OPTION') && !hasCode(error, 'E_MISSING_PACKAGE')) throw error
    command.logger.error((error as Error).message)
    command.logger.info('Nothing was changed. Afterwards, run "node ace configure @adonisjs/queue"')
    command.exitCode = 1
    return null
  }
}

async function addConfig(command: Configure, codemods: Codemods, choices: Choices): Promise<void> {
  const { driver, outbox } = choices
  const hasMail = await hasProvider(command, '@adonisjs/mail/mail_provider')
  const destination = await writeStub(command, codemods, 'config/queue.stub', {
    driver,
    outbox,
    hasMail,
  })
  const contents = await readFile(destination, 'utf8')
  if (!contents.includes(`drivers.${driver}(`)) {
    command.logger.warning(
      `To use the ${driver} driver, add "${driver}: drivers.${driver}()" to the adapters in ` +
        `config/queue.ts, and set QUEUE_DRIVER=${driver}`
    )
  }
  if (outbox && !/\boutbox:/.test(contents)) {
    command.logger.warning(
      `To use the outbox, give config/queue.ts the adapters "redis: drivers.redis({ outbox: 'database' })" ` +
        'and "database: drivers.database()"'
    )
  }
  if (hasMail && !/\bmail:/.test(contents)) {
    command.logger.info('To make mail.sendLater() a job, add "mail: {}" to config/queue.ts')
  }
}
