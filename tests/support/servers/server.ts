import { join } from 'node:path'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { execFileSync, spawn, type ChildProcess } from 'node:child_process'
import { chownSync, closeSync, openSync, readFileSync } from 'node:fs'

import { waitFor } from '../wait.ts'
import { Scratch } from './scratch.ts'

export const HOST = '127.0.0.1'

type Command = [binary: string, ...args: string[]]

/** How to run one kind of server. */
export interface Recipe {
  name: string

  /** For servers that refuse to run as root. */
  unprivileged?: boolean

  /** Runs once. May write files, and return a command that creates the data directory. */
  prepare?(server: Server): Command | void
  command(server: Server): Command
  url(port: number): string

  /** Read from the server's own output, so that a stranger on the port is never taken for it. */
  ready: RegExp
  stopSignal?: NodeJS.Signals

  /** The quickest end that leaves nothing behind outside the directory. */
  discardSignal?: NodeJS.Signals
}

const [FIRST_PORT, BLOCKS, BLOCK_SIZE] = [12_000, 100, 100]

const ownPorts: number[] = []

/** Null if the port is taken. */
async function listenOn(port: number) {
  const listener = createServer((socket) => socket.destroy()).listen(port, HOST)
  try {
    await once(listener, 'listening')
    return listener
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return null
    throw error
  }
}

/** A process owns a block of ports by listening on the first of them for as long as it lives. */
async function claimBlock(): Promise<number[]> {
  for (let tried = 0; tried < BLOCKS; tried++) {
    const first = FIRST_PORT + ((process.pid + tried) % BLOCKS) * BLOCK_SIZE
    const listener = await listenOn(first)
    if (listener?.unref()) return Array.from({ length: BLOCK_SIZE - 1 }, (_, at) => first + 1 + at)
  }
  throw new Error('Every block of ports for test servers is taken')
}

/**
 * From a block of this process's own, below the ports that the system gives to connections, so that
 * nothing takes it before its server starts or while that server restarts.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    if (ownPorts.length === 0) ownPorts.push(...(await claimBlock()))
    const port = ownPorts.shift()!
    const probe = await listenOn(port)
    if (!probe) continue
    await once(probe.close(), 'close')
    return port
  }
}

function nobody(): { uid: number; gid: number } {
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }))
  return { uid: id('-u'), gid: id('-g') }
}

/** A private server on a loopback port. It does not keep this process alive, and ends with it. */
export class Server {
  readonly host = HOST
  port = 0
  #recipe: Recipe
  #scratch: Scratch
  #user?: { uid: number; gid: number }
  #child?: ChildProcess

  static async launch(recipe: Recipe, port?: number): Promise<Server> {
    const server = new Server(recipe)
    try {
      server.port = port ?? (await freePort())
      await server.#prepare()
      await server.start()
      return server
    } catch (error) {
      await server.destroy()
      throw error
    }
  }

  private constructor(recipe: Recipe) {
    this.#recipe = recipe
    this.#scratch = new Scratch(recipe.name)
    if (recipe.unprivileged && process.getuid?.() === 0) {
      this.#user = nobody()
      chownSync(this.directory, this.#user.uid, this.#user.gid)
    }
  }

  get directory(): string {
    return this.#scratch.path
  }

  get url(): string {
    return this.#recipe.url(this.port)
  }

  get pid(): number | undefined {
    return this.#child?.pid
  }

  /** What the server has printed since it last started. */
  get log(): string {
    return readFileSync(join(this.directory, 'output.log'), 'utf8')
  }

  /** Starts on the same port and data, unless it is running. */
  async start(): Promise<void> {
    const started = async () => {
      if (!this.#child) await this.#spawn(this.#recipe.command(this))
      await waitFor(
        () => !this.#child || this.#recipe.ready.test(this.log),
        `${this.#recipe.name} to start`,
        120_000
      )
      // The children of a killed server, or a passing client, can hold its resources for a moment.
      if (this.#child || /still in use|already in use/i.test(this.log)) return this.#child
      throw new Error(`${this.#recipe.name} did not start:\n${this.log}`)
    }
    await waitFor(started, `port ${this.port} and the data of ${this.#recipe.name} to be free`)
  }

  stop(): Promise<void> {
    return this.#end(this.#recipe.stopSignal ?? 'SIGTERM')
  }

  kill(): Promise<void> {
    return this.#end('SIGKILL')
  }

  async restart(): Promise<void> {
    await this.stop()
    await this.start()
  }

  /** Ends the server and deletes its data. */
  async destroy(): Promise<void> {
    await this.#end(this.#recipe.discardSignal ?? 'SIGKILL')
    await this.#scratch.remove()
  }

  async #prepare(): Promise<void> {
    const command = this.#recipe.prepare?.(this)
    if (!command) return
    const child = await this.#spawn(command)
    child.ref()
    const [code] = await once(child, 'exit')
    if (code !== 0) throw new Error(`${command[0]} failed:\n${this.log}`)
  }

  async #spawn([binary, ...args]: Command): Promise<ChildProcess> {
    const output = openSync(join(this.directory, 'output.log'), 'w')
    const child = spawn(binary, args, {
      ...this.#user,
      cwd: this.directory,
      env: { PATH: process.env.PATH, LC_ALL: 'C' },
      detached: true,
      stdio: ['ignore', output, output],
    })
    closeSync(output)
    await once(child, 'spawn')
    this.#child = child
    this.#scratch.guard(child.pid!, this.#recipe.discardSignal ?? 'SIGKILL')
    child.unref()
    return child.once('exit', () => {
      this.#child = undefined
      this.#scratch.unguard()
    })
  }

  async #end(signal: NodeJS.Signals): Promise<void> {
    const child = this.#child
    if (!child) return
    child.ref()
    child.kill(signal)
    child.kill('SIGCONT')
    await once(child, 'exit')
  }
}
