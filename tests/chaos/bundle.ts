import { join } from 'node:path'
import { build, type Plugin } from 'esbuild'
import { fileURLToPath } from 'node:url'
import { readFile, symlink } from 'node:fs/promises'

import { Scratch } from '../support/servers/main.ts'
import { COMPOSED } from '../../src/stores/redis/composer/composed.ts'

export const PROJECT = fileURLToPath(new URL('../../', import.meta.url))

const ENTRIES = {
  ace: 'tests/support/app/entry.ts',
  producer: 'tests/chaos/app/producer.ts',
  clock: 'tests/chaos/app/clock.ts',
  config: 'tests/chaos/app/config.ts',
  listeners: 'tests/chaos/app/listeners.ts',
  probe: 'tests/chaos/soak/probe.ts',
}

/** These load files of their own by path, or are optional and never imported here. */
const UNBUNDLED = [
  '@adonisjs/mail',
  'knex',
  'knex-dynamic-connection',
  'better-sqlite3',
  'pino',
  'pino-pretty',
  'edge.js',
  '@adonisjs/assembler',
  'typescript',
  'argon2',
  'bcrypt',
  'youch',
  '@libsql/sqlite3',
]
const COMMON_JS_REQUIRE = `const require = process.getBuiltinModule('module').createRequire(import.meta.url)`

/**
 * Each comparison of a settlement's token, and the same code asking only if the job is active. The
 * stores' fast paths compare it too, but leave every mismatch to these.
 */
const SQL_TOKEN_CHECKS: TokenCheck[] = [
  ['job?.token === token', `job?.state === 'active'`],
  ['job?.token !== token', `job?.state !== 'active'`],
]
const LUA_TOKEN_CHECKS: TokenCheck[] = [[' and claim.token == terms.token', '']]

type TokenCheck = [check: string, without: string]

function removeChecks(code: string, checks: TokenCheck[]): string {
  return checks.reduce((rest, [check, without]) => {
    if (!rest.includes(check)) throw new Error(`The stores do not have the check "${check}"`)
    return rest.replaceAll(check, without)
  }, code)
}

const removeSqlTokenChecks: Plugin = {
  name: 'remove-token-checks',
  setup(bundler) {
    bundler.onLoad({ filter: /stores\/database\/operations\/settle\.ts$/ }, async ({ path }) => {
      const contents = removeChecks(await readFile(path, 'utf8'), SQL_TOKEN_CHECKS)
      return { contents, loader: 'ts' }
    })
  },
}

/** Puts the composed scripts in place of the module that reads them, as the build does. */
function composeLua(tokenCheck: boolean): Plugin {
  const { text, origins } = COMPOSED.exchange
  const exchange = { text: removeChecks(text, tokenCheck ? [] : LUA_TOKEN_CHECKS), origins }
  const contents = `export const COMPOSED = ${JSON.stringify({ ...COMPOSED, exchange })}`
  return {
    name: 'compose-lua',
    setup: (bundler) => bundler.onLoad({ filter: /composer\/composed\.ts$/ }, () => ({ contents })),
  }
}

/** The package and the test app as JavaScript, since a run starts a great many processes. */
export class Bundle {
  #scratch = new Scratch('bundle')

  static async build({ tokenCheck }: { tokenCheck: boolean }): Promise<Bundle> {
    const bundle = new Bundle()
    const outdir = bundle.#scratch.path
    await symlink(join(PROJECT, 'node_modules'), join(outdir, 'node_modules'))
    await build({
      absWorkingDir: PROJECT,
      entryPoints: ENTRIES,
      outdir,
      outExtension: { '.js': '.mjs' },
      bundle: true,
      splitting: true,
      format: 'esm',
      platform: 'node',
      target: 'node24',
      external: UNBUNDLED,
      banner: { js: COMMON_JS_REQUIRE },
      keepNames: true,
      logLevel: 'error',
      plugins: [composeLua(tokenCheck), ...(tokenCheck ? [] : [removeSqlTokenChecks])],
    })
    return bundle
  }

  get compileCache(): string {
    return join(this.#scratch.path, 'cache')
  }

  path(entry: keyof typeof ENTRIES): string {
    return join(this.#scratch.path, `${entry}.mjs`)
  }

  remove(): Promise<void> {
    return this.#scratch.remove()
  }
}
