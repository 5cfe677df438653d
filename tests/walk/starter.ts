import manifest from '../../package.json' with { type: 'json' }

export type Driver = 'database' | 'redis'

/** What every AdonisJS app has alike, copied from example/. */
export const BOILERPLATE = [
  ...['ace.js', 'bin', 'tsconfig.json', 'start/kernel.ts', 'app/exceptions'],
  ...['app', 'bodyparser', 'encryption', 'logger'].map((name) => `config/${name}.ts`),
]

export const versions = (...names: (keyof typeof manifest.devDependencies)[]) =>
  Object.fromEntries(names.map((name) => [name, manifest.devDependencies[name]]))

/** The connections have unusual names, so that only the app's own default can work. */
const STORES = {
  database: {
    dependencies: versions('@adonisjs/lucid', 'better-sqlite3', 'luxon', '@types/luxon'),
    commands: `() => import('@adonisjs/lucid/commands')`,
    provider: '@adonisjs/lucid/database_provider',
    config: `import env from '#start/env'
import { defineConfig } from '@adonisjs/lucid'

const connection = { filename: env.get('STORE') }

export default defineConfig({
  connection: 'ours',
  connections: { ours: { client: 'better-sqlite3', connection, useNullAsDefault: true } },
})`,
  },
  redis: {
    dependencies: versions('@adonisjs/redis'),
    commands: '',
    provider: '@adonisjs/redis/redis_provider',
    config: `import env from '#start/env'
import { defineConfig } from '@adonisjs/redis'

export default defineConfig({
  connection: 'ours',
  connections: { ours: JSON.parse(env.get('STORE')) },
})`,
  },
}

/** An app that has a store, and has never heard of the queue. */
export function starterFiles(driver: Driver): Record<string, string> {
  const store = STORES[driver]
  return {
    'package.json': JSON.stringify({
      name: 'walk',
      private: true,
      type: 'module',
      imports: Object.fromEntries(
        ['app/models', 'database', 'start'].map((path) => [
          `#${path.split('/').at(-1)}/*`,
          `./${path}/*.js`,
        ])
      ),
      allowScripts: { 'better-sqlite3': false },
      dependencies: { ...versions('@adonisjs/core', 'reflect-metadata'), ...store.dependencies },
      devDependencies: versions(
        '@adonisjs/assembler',
        '@adonisjs/tsconfig',
        '@japa/assert',
        '@japa/runner',
        '@poppinss/ts-exec',
        '@types/node',
        'typescript'
      ),
    }),

    'adonisrc.ts': `import { defineConfig } from '@adonisjs/core/app'

export default defineConfig({
  commands: [() => import('@adonisjs/core/commands'), ${store.commands}],
  providers: [
    () => import('@adonisjs/core/providers/app_provider'),
    () => import('@adonisjs/core/providers/hash_provider'),
    () => import('${store.provider}'),
  ],
  preloads: [() => import('#start/routes'), () => import('#start/kernel')],
  tests: { suites: [{ name: 'unit', files: ['tests/unit/*.spec.ts'], timeout: 60_000 }] },
})`,

    '.env': 'HOST=127.0.0.1\nLOG_LEVEL=info\nAPP_KEY=a-key-for-this-test-and-no-other\n',

    'start/env.ts': `import { Env } from '@adonisjs/core/env'

export default await Env.create(new URL('../', import.meta.url), {
  LOG_LEVEL: Env.schema.string(),
  APP_KEY: Env.schema.secret(),
  STORE: Env.schema.string(),
})`,

    'start/routes.ts': '',

    [`config/${driver}.ts`]: store.config,

    'config/hash.ts': `import { defineConfig, drivers } from '@adonisjs/core/hash'

export default defineConfig({ default: 'scrypt', list: { scrypt: drivers.scrypt({ cost: 16 }) } })`,

    'tests/bootstrap.ts': `import { assert } from '@japa/assert'
import type { Config } from '@japa/runner/types'

export const plugins: Config['plugins'] = [assert()]
export const runnerHooks = { setup: [], teardown: [] }`,
  }
}
