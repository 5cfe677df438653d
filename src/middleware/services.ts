import type {} from '@adonisjs/lock/lock_provider'
import type {} from '@adonisjs/limiter/limiter_provider'
import type { LockService } from '@adonisjs/lock/types'
import type { Limiter } from '@adonisjs/limiter'

import { E_MISSING_PACKAGE, invalidOption } from '../support/errors.ts'
import type { JobContext } from '../jobs/context/job_context.ts'

export type Lock = ReturnType<LockService['createLock']>

// The app's container has these services, so neither optional package is ever imported here.

export async function lockFor(
  { containerResolver: resolver }: JobContext,
  store: string | undefined,
  key: string,
  ttlMs: number
): Promise<Lock> {
  const feature = 'withoutOverlapping()'
  if (!resolver.hasBinding('lock.manager')) throw missing(feature, '@adonisjs/lock')
  const config = await resolver.make('config')
  checkStore(store, config.get<object>('lock.stores', {}), feature, 'lock')

  const manager = await resolver.make('lock.manager')
  return manager.use(store as never).createLock(key, ttlMs)
}

export async function limiterFor(
  { containerResolver: resolver }: JobContext,
  store: string | undefined,
  requests: number,
  seconds: number
): Promise<Limiter> {
  const feature = 'rateLimited()'
  if (!resolver.hasBinding('limiter.manager')) throw missing(feature, '@adonisjs/limiter')
  const manager = await resolver.make('limiter.manager')
  checkStore(store, manager.config.stores, feature, 'limiter')
  return manager.use((store ?? manager.config.default) as never, { requests, duration: seconds })
}

function missing(feature: string, name: string): Error {
  return new E_MISSING_PACKAGE([feature, name, `node ace add ${name}`])
}

function checkStore(name: string | undefined, stores: object, feature: string, file: string): void {
  if (name === undefined || Object.hasOwn(stores, name)) return
  const expected = `one of the stores in config/${file}.ts: ${Object.keys(stores).join(', ')}`
  throw invalidOption(`store of ${feature}`, name, expected)
}
