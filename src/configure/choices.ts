import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import type Configure from '@adonisjs/core/commands/configure'

import { E_MISSING_PACKAGE, invalidOption } from '../support/errors.ts'

const DRIVERS = {
  database: { package: '@adonisjs/lucid', provider: 'database_provider' },
  redis: { package: '@adonisjs/redis', provider: 'redis_provider' },
}

export type Driver = keyof typeof DRIVERS

export async function chooseDriver(command: Configure): Promise<Driver> {
  const names = Object.keys(DRIVERS)
  const driver: unknown =
    command.parsedFlags.driver ??
    (await command.prompt.choice('Where should jobs be stored?', names, {
      hint: 'You can change this later',
    }))
  if (!names.includes(driver as string)) throw invalidOption('--driver', driver, names.join(' or '))
  return driver as Driver
}

/** Reads the file, since one `node ace add` may have registered the provider a moment ago. */
export async function hasProvider(command: Configure, provider: string): Promise<boolean> {
  const rcFile = await readFile(command.app.makePath('adonisrc.ts'), 'utf8')
  return rcFile.replace(/^\s*\/\/.*$/gm, '').includes(provider)
}

function hasDriverPackage(command: Configure, driver: Driver): Promise<boolean> {
  const { package: name, provider } = DRIVERS[driver]
  return hasProvider(command, `${name}/${provider}`)
}

export async function requireDriverPackage(
  command: Configure,
  driver: Driver,
  feature = `The ${driver} driver`
): Promise<void> {
  if (await hasDriverPackage(command, driver)) return
  const name = DRIVERS[driver].package
  throw new E_MISSING_PACKAGE([feature, name, `node ace add ${name}`])
}

/** It needs a migration, so a run with no prompts has it only if asked. */
export async function chooseOutbox(command: Configure, driver: Driver): Promise<boolean> {
  const { outbox, driver: driverFlag } = command.parsedFlags
  if (outbox !== undefined) {
    if (!readYesOrNo(outbox, '--outbox')) return false
    if (driver !== 'redis')
      throw invalidOption('--outbox', outbox, 'no, since only Redis needs one')
    await requireDriverPackage(command, 'database', 'The outbox')
    return true
  }
  if (driver !== 'redis' || !(await hasDriverPackage(command, 'database'))) return false
  if (driverFlag === undefined) {
    const question = 'Add an outbox, so that no job dispatched in a transaction can be lost?'
    return command.prompt.confirm(question, { default: true })
  }
  command.logger.info(
    'So that no job dispatched in a Lucid transaction can be lost, configure with --outbox=yes'
  )
  return false
}

function readYesOrNo(value: unknown, flag: string): boolean {
  if (['no', 'false'].includes(String(value))) return false
  if (['yes', 'true'].includes(String(value))) return true
  throw invalidOption(flag, value, 'yes or no')
}

/** The flag is a string because `node ace add` drops flags that are false. */
export async function chooseJapaPlugin(command: Configure): Promise<boolean> {
  const { japa, driver } = command.parsedFlags
  const hasTests = existsSync(command.app.makePath('tests/bootstrap.ts'))

  if (japa === undefined) {
    if (driver !== undefined || !hasTests) return hasTests
    return command.prompt.confirm('Register the Japa plugin, which fakes the queue in tests?', {
      default: true,
    })
  }
  if (!readYesOrNo(japa, '--japa')) return false
  if (!hasTests) throw invalidOption('--japa', japa, 'no, since the app has no tests/bootstrap.ts')
  return true
}
