import { test } from '@japa/runner'
import { fileURLToPath } from 'node:url'
import { globSync, readFileSync } from 'node:fs'

const ROOT = fileURLToPath(new URL('../../', import.meta.url))
const RAW = '(?:error|err|cause|thrown)'
const LOG = 'logger(?:\\.(?:trace|debug|info|warn|error|fatal)|\\[\\w+\\])\\('

/** Pino writes out every property of an error, and so does a console. */
const RAW_ERRORS = [
  /\berr: (?!safeError\()/,
  new RegExp(`${LOG}\\s*${RAW}\\s*(?:[,)]|as )`),
  new RegExp(`${LOG}\\s*\\{(?:[^}]*,)?\\s*(?:\\w+: )?${RAW}\\s*[,}]`),
  new RegExp(`console\\.\\w+\\((?:[^)]*, )?${RAW}[,)]`),
]

const passesRawError = (code: string) => RAW_ERRORS.some((pattern) => pattern.test(code))

test.group('Logged errors', () => {
  test('the check knows a raw error from a safe one', ({ assert }) => {
    const raw = ['({ err: error }, "a")', '({ id, error }, "a")', '(error)', '({ why: cause })']
    const safe = ['({ err: safeError(error), id }, "a")', '(error.message)']
    assert.deepEqual(
      [...raw, ...safe].filter((call) => passesRawError(`logger.warn${call}`)),
      raw
    )
  })

  test('no log site passes an error that is not a safeError', ({ assert }) => {
    const files = globSync('{src,commands,providers,services}/**/*.ts', { cwd: ROOT })
    assert.isAbove(files.length, 100)
    assert.deepEqual(
      files.filter((file) => passesRawError(readFileSync(ROOT + file, 'utf8'))),
      []
    )
  })
})
