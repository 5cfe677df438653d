import { cpSync } from 'node:fs'

import { versions } from './starter.ts'
import { LUCID_CODE } from './app_code.ts'
import { OutsideApp } from './outside_app.ts'

const USERS_MIGRATION = 'database/migrations/1_create_users.ts'

const RC_FILE = `import { defineConfig } from '@adonisjs/core/app'

export default defineConfig({
  commands: [() => import('@adonisjs/core/commands'), () => import('@adonisjs/lucid/commands')],
  providers: [
    () => import('@adonisjs/core/providers/app_provider'),
    () => import('@adonisjs/core/providers/hash_provider'),
    { file: () => import('@adonisjs/core/providers/repl_provider'), environment: ['repl'] },
    () => import('@adonisjs/lucid/database_provider'),
  ],
  preloads: [() => import('#start/routes'), () => import('#start/kernel')],
  tests: {
    suites: [{ name: 'functional', files: ['tests/functional/*.spec.ts'], timeout: 60_000 }],
  },
})`

const BOOTSTRAP = `import { assert } from '@japa/assert'
import app from '@adonisjs/core/services/app'
import type { Config } from '@japa/runner/types'
import { pluginAdonisJS } from '@japa/plugin-adonisjs'
import testUtils from '@adonisjs/core/services/test_utils'

export const plugins: Config['plugins'] = [assert(), pluginAdonisJS(app)]
export const runnerHooks = { setup: [], teardown: [] }
export const configureSuite: Config['configureSuite'] = (suite) => {
  suite.setup(() => testUtils.httpServer().start())
}`

/**
 * A new app on SQLite, with its dependencies installed. The official kits come from GitHub, which
 * a test cannot count on, so this has their scripts, linting, schema generation and hot reloading.
 * QUEUE_TEST_STARTER_KIT names the folder of a real one to copy instead.
 */
export async function createKit(): Promise<OutsideApp> {
  const real = process.env.QUEUE_TEST_STARTER_KIT
  const app = new OutsideApp(real ? null : 'database')
  if (real) cpSync(real, app.root, { recursive: true, verbatimSymlinks: true })
  else shapeLikeKit(app)

  await app.npm('install', '--include=dev')
  if (!real) await app.npm('run', 'format')
  return app
}

function shapeLikeKit(app: OutsideApp): void {
  const manifest = JSON.parse(app.read('package.json'))
  const tools = versions(
    ...(['@adonisjs/eslint-config', '@adonisjs/prettier-config', 'eslint', 'prettier'] as const),
    ...(['@japa/plugin-adonisjs', 'hot-hook'] as const)
  )
  app.write({
    'package.json': JSON.stringify({
      ...manifest,
      scripts: { lint: 'eslint .', format: 'prettier --write .', typecheck: 'tsc --noEmit' },
      devDependencies: { ...manifest.devDependencies, ...tools },
      hotHook: { boundaries: ['./app/controllers/**/*.ts'] },
      prettier: '@adonisjs/prettier-config',
    }),
    'eslint.config.js': `import { configApp } from '@adonisjs/eslint-config'\nexport default configApp()`,
    'adonisrc.ts': RC_FILE,
    'start/routes.ts': `import router from '@adonisjs/core/services/router'\n\nrouter.get('/', () => 'Home')`,
    'tests/bootstrap.ts': BOOTSTRAP,
    [USERS_MIGRATION]: LUCID_CODE[USERS_MIGRATION],
    'tmp/.gitkeep': '',
    '.env': `${app.read('.env')}PORT=3333\n`,
  })
}
