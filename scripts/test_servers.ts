/** Runs the store suites on the servers that we support and that Debian 12 does not install. */
import { once } from 'node:events'
import { parseArgs } from 'node:util'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { execFileSync, spawn } from 'node:child_process'

import { installPostgres, installValkey } from './servers/install.ts'

const SERVERS = {
  postgres12: { store: 'postgres', install: () => installPostgres(12) },
  postgres18: { store: 'postgres', install: () => installPostgres(18) },
  valkey: { store: 'redis', install: installValkey },
} as const
type Name = keyof typeof SERVERS

const SHARED = {
  quick: ['conformance/claim', 'conformance/dedup', 'model/model'],
  all: ['stores/conformance/*', 'stores/model/*'],
}
const OWN = {
  postgres: {
    binary: 'postgres',
    quick: ['database/own_columns', 'database/patching'],
    all: ['stores/database/*'],
  },
  redis: {
    binary: 'redis-server',
    quick: ['redis/check', 'redis/upgrade'],
    all: ['stores/redis/*', 'notifiers/notifiers'],
  },
}

const { values, positionals } = parseArgs({
  options: { quick: { type: 'boolean' } },
  allowPositionals: true,
})
const unknown = positionals.find((name) => !Object.hasOwn(SERVERS, name))
if (unknown)
  throw new Error(`No server is named "${unknown}". Use ${Object.keys(SERVERS).join(', ')}`)

async function testOn(name: Name, binaries: string): Promise<boolean> {
  const { store } = SERVERS[name]
  const form = values.quick ? 'quick' : 'all'
  const files = [...SHARED[form], ...OWN[store][form], 'format/dumps', 'format/format_2']
  const version = execFileSync(join(binaries, OWN[store].binary), ['--version'])

  const args = [...process.execArgv, 'bin/test.ts', `--files=${files.join()}`]
  const child = spawn(process.execPath, args, {
    cwd: fileURLToPath(new URL('..', import.meta.url)),
    stdio: ['ignore', 'pipe', 'pipe'],
    env: {
      ...process.env,
      PATH: `${binaries}${delimiter}${process.env.PATH}`,
      QUEUE_TEST_STORES: store,
      ...(values.quick && { QUEUE_TEST_RUNS: '5' }),

      // Either would have the tests use another server.
      QUEUE_TEST_BINARY_PATH: undefined,
      [`QUEUE_TEST_${store.toUpperCase()}_URL`]: undefined,
    },
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => (output += text))
  }
  const [code] = await once(child, 'close')
  process.stdout.write(`\n== ${version}${output}`)
  return code === 0
}

const names = (positionals.length > 0 ? positionals : Object.keys(SERVERS)) as Name[]
const installed = names.map((name) => SERVERS[name].install())
const passed = await Promise.all(names.map((name, place) => testOn(name, installed[place])))
const failed = names.filter((_, place) => !passed[place])
if (failed.length > 0) console.error(`\nTests failed on ${failed.join(', ')}`)
process.exitCode = failed.length > 0 ? 1 : 0
