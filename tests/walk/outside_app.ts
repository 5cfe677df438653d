import { parseEnv } from 'node:util'
import { pathToFileURL } from 'node:url'
import { dirname, join } from 'node:path'
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'

import { HOST, Scratch } from '../support/servers/main.ts'
import { EXAMPLE_ROOT } from '../../scripts/demo/example.ts'
import { BOILERPLATE, starterFiles, type Driver } from './starter.ts'
import { buildPackage, launch, ROOT, run } from '../../scripts/demo/processes.ts'

type Env = Record<string, string | undefined>

/** `npm test` exports its own settings as variables, and they would steer an npm that we start. */
const NPM_ENV = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(?!config_(?:registry|cache|userconfig|\w*proxy))/.test(name))
      .map((name) => [name, undefined])
  ),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
}

/** Resolves with the path of `npm pack`'s tarball. */
export async function packTarball(directory: string): Promise<string> {
  await buildPackage()
  const args = ['pack', '--ignore-scripts', '--silent', `--pack-destination=${directory}`]
  const output = await run('npm', args, { cwd: ROOT, env: NPM_ENV })
  return join(directory, output.trim().split('\n').at(-1)!)
}

/** Resolves with the URL of a new repository, made of the working tree's files. */
export async function commitWorkingTree(directory: string): Promise<string> {
  const listed = await run('git', ['ls-files', '-z', '-co', '--exclude-standard'], { cwd: ROOT })
  for (const file of listed.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(directory, file))
  }
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false']
  for (const args of [['init'], ['add', '.'], ['commit', '--no-verify', '-m', 'Snapshot']]) {
    await run('git', [...settings.flatMap((one) => ['-c', one]), ...args], { cwd: directory })
  }
  return `git+${pathToFileURL(directory).href}`
}

/** An AdonisJS app in a temporary directory, with a node_modules of its own. */
export class OutsideApp {
  #scratch = new Scratch('walk')
  readonly root = join(this.#scratch.path, 'app')

  /** The SQLite file, or the Redis connection as JSON. */
  store = join(this.#scratch.path, 'db.sqlite3')

  /** With no driver, it is empty. */
  constructor(driver: Driver | null) {
    if (!driver) return
    for (const path of BOILERPLATE) {
      cpSync(join(EXAMPLE_ROOT, path), this.path(path), { recursive: true })
    }
    this.write(starterFiles(driver))

    // npm keeps the part of our lockfile that the app needs: known versions, already in its cache.
    cpSync(join(ROOT, 'package-lock.json'), this.path('package-lock.json'))
  }

  path(relative: string): string {
    return join(this.root, relative)
  }

  read(path: string): string {
    return readFileSync(this.path(path), 'utf8')
  }

  write(files: Record<string, string>): void {
    for (const [path, contents] of Object.entries(files)) {
      mkdirSync(dirname(this.path(path)), { recursive: true })
      writeFileSync(this.path(path), contents)
    }
  }

  npm(...args: string[]): Promise<string> {
    return run('npm', args, { cwd: this.root, env: NPM_ENV })
  }

  node(args: string[], env?: Env): Promise<string> {
    return run(process.execPath, args, {
      cwd: this.root,
      env: { ...NPM_ENV, ...this.#development, ...env },
    })
  }

  /** A line as a reader would type it. */
  shell(line: string, input?: string): Promise<string> {
    const env = { ...NPM_ENV, ...this.#development }
    return run('/bin/sh', ['-c', line], { cwd: this.root, env, input })
  }

  /** Starts `node …`, and leaves it running. */
  start(line: string, ready: RegExp) {
    const env = { ...this.#development, HOST, NO_COLOR: '1' }
    return launch('walk-dev', line.split(' ').slice(1), { cwd: this.root, env, ready })
  }

  ace(command: string, env?: Env): Promise<string> {
    return this.node(['ace', ...command.split(' ')], env)
  }

  /** Runs a command of the production build, from a directory outside the app. */
  builtAce(command: string): Promise<string> {
    return run(process.execPath, [this.path('build/ace.js'), ...command.split(' ')], this.#deployed)
  }

  serveBuild() {
    const ready = /started HTTP server/
    return launch('walk-web', [this.path('build/bin/server.js')], { ...this.#deployed, ready })
  }

  remove(): Promise<void> {
    return this.#scratch.remove()
  }

  get #development() {
    return { NODE_ENV: 'development', STORE: this.store }
  }

  get #deployed() {
    const env = { ...parseEnv(this.read('.env')), NODE_ENV: 'production', STORE: this.store }
    return { cwd: this.#scratch.path, env }
  }
}
