import { join } from 'node:path'
import { build, type Plugin } from 'esbuild'
import { fileURLToPath } from 'node:url'
import { readFile, symlink } from 'node:fs/promises'

import { Scratch } from '../support/servers/main.ts'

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
const TOKEN_CHECKS: Record<string, [check: string, without: string][]> = {
  'src/stores/database/operations/settle.ts': [
    ['job?.token === token', `job?.state === 'active'`],
    ['job?.token !== token', `job?.state !== 'active'`],
  ],
  'src/stores/redis/lua/simple_steps.ts': [['claim_token == token', 'claim_token']],
  'src/stores/redis/lua/settle.ts': [[' or claim.token ~= token', '']],
}

const removeTokenChecks: Plugin = {
  name: 'remove-token-checks',
  setup(bundler) {
    for (const [file, checks] of Object.entries(TOKEN_CHECKS)) {
      bundler.onLoad({ filter: new RegExp(`${file}$`) }, async ({ path }) => {
        let contents = await readFile(path, 'utf8')
        for (const [check, without] of checks) {
          if (!contents.includes(check)) throw new Error(`${file} no longer has "${check}"`)
          contents = contents.replaceAll(check, without)
        }
        return { contents, loader: 'ts' }
      })
    }
  },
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
      plugins: tokenCheck ? [] : [removeTokenChecks],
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
