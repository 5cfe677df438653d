import { once } from 'node:events'
import { test } from '@japa/runner'
import type { Assert } from '@japa/assert'
import { existsSync, globSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'

import { versions, type Driver } from './starter.ts'
import manifest from '../../package.json' with { type: 'json' }
import { APP_CODE, LUCID_CODE } from './app_code.ts'
import { commitWorkingTree, OutsideApp, packTarball } from './outside_app.ts'
import { freshRedis, HOST, requires, Scratch } from '../support/servers/main.ts'

const WORK = 'queue:work --concurrency=10 --stop-when-empty'
const JOBS = ['MakeLinks', 'SendWelcome', 'billing.charge']

/** Like a real agent, it needs a newer OpenTelemetry than the engine's range, and loads the engine's. */
const AGENT = {
  '../agent/package.json': JSON.stringify({
    name: 'walk-agent',
    version: '1.0.0',
    type: 'module',
    exports: './index.js',
    dependencies: versions(
      '@opentelemetry/api',
      '@opentelemetry/core',
      '@opentelemetry/instrumentation'
    ),
  }),
  '../agent/index.js': `import { QueueInstrumentation } from '@boringnode/queue/otel'

console.log('The agent has loaded', QueueInstrumentation.name)`,
}

let tarball: Promise<string> | undefined

const SOURCES = {
  'a tarball': () => (tarball ??= packTarball(new Scratch('tarball').path)),
  'a git URL': () => commitWorkingTree(new Scratch('repository').path),
}

/** A store that cannot be used, and a way to tell whether anything tried. */
async function brokenStore(driver: Driver, app: OutsideApp, cleanup: (fn: () => void) => void) {
  if (driver === 'database') {
    const file = app.path('never_opened.sqlite3')
    return { env: { STORE: file }, wasTouched: () => existsSync(file) }
  }
  let touched = false
  const server = createServer((socket) => {
    touched = true
    socket.destroy()
  })
  await once(server.listen(0, HOST), 'listening')
  cleanup(() => void server.close())
  const { port } = server.address() as AddressInfo
  return { env: { STORE: JSON.stringify({ host: HOST, port }) }, wasTouched: () => touched }
}

function signedLink(assert: Assert, workerOutput: string): string {
  const [, named, signed] = /^links (\S+) (\S+)$/m.exec(workerOutput) ?? []
  assert.equal(named, '/invoices/7', workerOutput)
  return signed
}

/** The tests of a walk are its steps: each needs those before it. */
function walk(source: keyof typeof SOURCES, driver: Driver) {
  test.group(`An app that installs from ${source}, on the ${driver} driver`, (group) => {
    let app: OutsideApp
    let link: string
    let redis: Awaited<ReturnType<typeof freshRedis>> | undefined

    requires(group, driver === 'redis' ? 'redis' : 'sqlite')
    if (source === 'a git URL' && process.env.QUEUE_TEST_GIT_WALK !== '1') {
      const reason = 'npm installs all our dev dependencies for it. Set QUEUE_TEST_GIT_WALK=1'
      group.tap((one) => one.skip(true, reason))
    }
    group.each.timeout(600_000)
    group.teardown(() => app?.remove())
    group.teardown(() => redis?.drop())

    test('adds the package and makes jobs', async ({ assert }) => {
      app = new OutsideApp(driver)
      if (driver === 'redis') {
        redis = await freshRedis()
        app.store = JSON.stringify(redis.config)
      }
      await app.npm('install', '--include=dev', await SOURCES[source]())
      await app.ace(`add @adonisjs/queue --driver=${driver} --japa=yes`)
      await Promise.all([
        app.ace('make:job mail/send_welcome'),
        app.ace('make:job billing/charge --chain'),
      ])
      app.write({ ...APP_CODE, ...(driver === 'database' && LUCID_CODE) })

      const installed = JSON.parse(app.read('node_modules/@adonisjs/queue/package.json'))
      assert.equal(installed.version, manifest.version)
      assert.match(JSON.parse(app.read('package.json')).dependencies['@adonisjs/queue'], /file:/)
      for (const target of Object.values(manifest.exports)) {
        const cwd = app.path('node_modules/@adonisjs/queue')
        assert.isNotEmpty(globSync(target, { cwd }), target)
        assert.isNotEmpty(globSync(target.replace(/js$/, 'd.ts'), { cwd }), target)
      }

      // Luxon itself comes with cron-parser.
      const unwanted = ['@opentelemetry/api', '@adonisjs/lock', '@adonisjs/limiter']
      if (driver === 'redis') unwanted.push('@adonisjs/lucid', 'knex', '@types/luxon')
      else unwanted.push('@adonisjs/redis', 'ioredis', 'pg')
      assert.deepEqual(globSync(unwanted, { cwd: app.path('node_modules') }), [])
    })

    if (driver === 'database') {
      test('migrates an empty database and seeds it, with a schedule declared', async ({
        assert,
      }) => {
        assert.match(await app.ace('migration:run'), /migrated .*_create_queue_tables/)
        assert.include(await app.ace('db:seed'), 'completed database/seeders/user_seeder')
      })
    }

    test('generates code, lists routes and builds without touching the store', async ({
      assert,
      cleanup,
    }) => {
      const { env, wasTouched } = await brokenStore(driver, app, cleanup)
      await app.ace('codegen', env)
      const [routes] = await Promise.all([app.ace('list:routes', env), app.ace('build', env)])
      assert.include(routes, '/invoices/:id')
      assert.isFalse(wasTouched())
    })

    test('dispatches from a command that exits, and works from source', async ({ assert }) => {
      await app.ace('send')
      const output = await app.ace(WORK)

      const completed = [...output.matchAll(/^\S+ completed +(\S+)/gm)].map(([, name]) => name)
      assert.sameMembers(completed, JOBS)
      assert.include(output, 'concurrency 10')
      assert.include(output, 'Running the job')
      link = signedLink(assert, output)
    })

    test('works from the build, in another working directory', async ({ assert }) => {
      await app.builtAce('send')
      const output = await app.builtAce(WORK)

      const lines = output.split('\n').filter((line) => line.includes('"Job completed"'))
      assert.sameMembers(
        lines.map((line) => JSON.parse(line).jobName),
        JOBS
      )
      assert.equal(signedLink(assert, output).split('?')[0], '/invoices/7')
      assert.include(await app.builtAce('queue:scheduler:list --json'), '"yearly"')
    })

    test('serves the links that a job signed, logins and the dashboard', async ({
      assert,
      cleanup,
    }) => {
      const server = await app.serveBuild()
      cleanup(() => server.destroy())
      async function get(path: string) {
        const response = await fetch(new URL(path, `${server.url}/queue/`))
        assert.equal(response.status, 200, `${path}\n${server.log}`)
        return response.text()
      }

      assert.equal(await get(link), 'true')
      assert.equal(await get(link.replace('/7', '/8')), 'false')
      if (driver === 'database') {
        assert.equal(await get('/login/sesame'), 'true')
        assert.equal(await get('/login/other'), 'false')
      }
      const [, script] = /<script[^>]* src="([^"]+)"/.exec(await get('/queue'))!
      assert.isNotEmpty(await get(script))
    })

    test('type-checks, and passes a Japa test with assertPushed', async ({ assert }) => {
      const [errors, tests] = await Promise.all([
        app.node(['node_modules/typescript/bin/tsc', '--noEmit']),
        app.ace('test'),
      ])
      assert.equal(errors, '')
      assert.match(tests, /Tests +1 passed \(1\)/)
    })

    if (driver === 'database') {
      test('boots with a tracing agent that is installed afterwards', async ({ assert }) => {
        app.write(AGENT)
        await app.npm('install', '--include=dev', '--install-links', '../agent')

        const output = await app.node(['--import=walk-agent', 'ace', ...WORK.split(' ')])
        assert.include(output, 'The agent has loaded QueueInstrumentation')
        assert.include(output, 'concurrency 10')
      })
    }
  })
}

walk('a tarball', 'database')
walk('a tarball', 'redis')
walk('a git URL', 'database')
