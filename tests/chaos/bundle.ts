import { join, relative } from 'node:path'
import { build, type Plugin } from 'esbuild'
import { fileURLToPath } from 'node:url'
import { readFile, symlink } from 'node:fs/promises'

import { Scratch } from '../support/servers/main.ts'
import { COMPOSED } from '../../src/stores/redis/composer/composed.ts'
import { DEFECTS, edit, type Defect } from './defects.ts'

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

/** Applies a defect's edits, and puts the composed scripts in place of the module that reads them. */
function prepareSources({ files, exchange: luaEdits = [] }: Defect): Plugin {
  const { text, origins } = COMPOSED.exchange
  const exchange = { text: edit(text, luaEdits), origins }
  const composed = `export const COMPOSED = ${JSON.stringify({ ...COMPOSED, exchange })}`
  return {
    name: 'prepare-sources',
    setup(bundler) {
      bundler.onLoad({ filter: /composer\/composed\.ts$/ }, () => ({ contents: composed }))
      bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
        const edits = files[relative(PROJECT, path)]
        return edits && { contents: edit(await readFile(path, 'utf8'), edits), loader: 'ts' }
      })
    },
  }
}

/** The package and the test app as JavaScript, since a run starts a great many processes. */
export class Bundle {
  #scratch = new Scratch('bundle')

  static async build(defect?: keyof typeof DEFECTS): Promise<Bundle> {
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
      plugins: [prepareSources(defect ? DEFECTS[defect] : { files: {} })],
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
