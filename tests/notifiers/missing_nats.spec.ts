import { promisify } from 'node:util'
import { test } from '@japa/runner'
import { execFile } from 'node:child_process'

const NOTIFIER = new URL('../../src/notifiers/nats_notifier.ts', import.meta.url)

/** Resolves the client as a package that is not installed. */
const PROGRAM = `
import { registerHooks } from 'node:module'
registerHooks({
  resolve: (name, context, next) => next(name.replace('@nats-io/', '@not-installed/'), context),
})
const { natsNotifier } = await import(${JSON.stringify(NOTIFIER)})
await natsNotifier({ servers: [] })('jobs', console)
  .publish('hello')
  .catch((error) => console.log(error.code, error.message))
`

test('the NATS notifier names its missing package', async ({ assert }) => {
  const args = ['--import=@poppinss/ts-exec', '--input-type=module', '--eval', PROGRAM]
  const { stdout } = await promisify(execFile)(process.execPath, args)
  assert.match(stdout, /^E_MISSING_PACKAGE .*"npm install @nats-io\/transport-node"/)
})
