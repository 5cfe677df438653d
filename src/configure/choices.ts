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

export async function requireDriverPackage(command: Configure, driver: Driver): Promise<void> {
  const { package: name, provider } = DRIVERS[driver]
  if (!(await hasProvider(command, `${name}/${provider}`))) {
    throw new E_MISSING_PACKAGE([`The ${driver} driver`, name, `node ace add ${name}`])
  }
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
  if (['no', 'false'].includes(String(japa))) return false
  if (!['yes', 'true'].includes(String(japa))) throw invalidOption('--japa', japa, 'yes or no')
  if (!hasTests) throw invalidOption('--japa', japa, 'no, since the app has no tests/bootstrap.ts')
  return true
}
