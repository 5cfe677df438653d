import { test } from '@japa/runner'
import { promisify } from 'node:util'
import { execFile } from 'node:child_process'

/** Every module that importing these files loads, in a fresh process. */
async function loadedBy(...files: string[]): Promise<string> {
  const urls = files.map((file) => new URL(`../../${file}`, import.meta.url).href)
  const script = `
    import { registerHooks } from 'node:module'
    registerHooks({ resolve: (name, context, next) => (console.log(name), next(name, context)) })
    for (const url of ${JSON.stringify(urls)}) await import(url)`
  const args = ['--import=@poppinss/ts-exec', '--input-type=module', '--eval', script]
  const { stdout } = await promisify(execFile)(process.execPath, args)
  return stdout
}

test.group('what the entry points load', () => {
  test('an app that uses no OpenTelemetry, lock or limiter loads none', async ({ assert }) => {
    const loaded = await loadedBy(
      'index.ts',
      'providers/queue_provider.ts',
      'src/telemetry/health.ts',
      'src/telemetry/metrics.ts'
    )

    assert.match(loaded, /^@boringnode\/queue$/m)
    assert.notMatch(loaded, /^@(opentelemetry\/|adonisjs\/(lock|limiter))/m)
  })

  test('the otel entry loads nothing that the SDK has yet to patch', async ({ assert }) => {
    const loaded = await loadedBy('src/telemetry/otel.ts')

    assert.match(loaded, /^@opentelemetry\/api$/m)
    assert.notMatch(loaded, /^(node:)?(https?|pino|knex|ioredis|pg|mysql2)$/m)
  })
})
