import { defineConfig, drivers, EncryptionManager } from '@adonisjs/core/encryption'
import { configProvider } from '@adonisjs/core'

import type { TestApp } from '../support/app/main.ts'
import { withRawRedis } from '../support/raw_contents.ts'
import { reconfigure } from '../support/app/reconfigure.ts'

export const gcm = (...keys: string[]) =>
  drivers.aes256gcm({ id: 'gcm', keys: keys.map((key) => key.padEnd(32, '.')) })

type Encrypters = Record<string, ReturnType<typeof gcm>>

/** As a restart with these in config/encryption.ts would. The first is the default. */
export async function useEncrypters(testApp: TestApp, list: Encrypters | null): Promise<void> {
  const { app } = testApp
  const config = list && defineConfig({ default: Object.keys(list)[0], list })
  app.config.set('encryption', config)
  app.container.singleton('encryption', async () => {
    return new EncryptionManager((await configProvider.resolve<any>(app, config))!) as never
  })
  await reconfigure(testApp, {})
}

/** Every row of every table and every key, as text. */
export async function dump({ spec, db }: TestApp): Promise<string> {
  const contents: unknown[] = []
  for (const table of spec.database ? await db.connection().getAllTables(['public']) : []) {
    contents.push(textOf(await db.from(table)))
  }
  if (spec.redis) {
    await withRawRedis(spec.redis, async (redis) => {
      const readers: Record<string, (key: string) => unknown> = {
        string: (key) => redis.get(key),
        hash: (key) => redis.hgetall(key),
        list: (key) => redis.lrange(key, 0, -1),
        set: (key) => redis.smembers(key),
        zset: (key) => redis.zrange(key, 0, -1),
        none: () => null,
      }
      for (const key of await redis.keys(`${spec.redis!.keyPrefix}*`)) {
        contents.push(key, await readers[await redis.type(key)](key))
      }
    })
  }
  return JSON.stringify(contents)
}

/** A binary column counts as the text that it holds. */
export function textOf(rows: object[]): string {
  return rows.flatMap((row) => Object.values(row).map(String)).join('\n')
}
