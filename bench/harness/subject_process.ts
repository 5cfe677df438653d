import { once } from 'node:events'
import { fork } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const ENTRY = fileURLToPath(new URL('../subjects/process.js', import.meta.url))
const LONGEST_CALL_MS = 600_000

type Options = Record<string, unknown>

/** A producer or worker of one subject, in a process of its own. */
export class SubjectProcess implements AsyncDisposable {
  #child
  #exited
  #calls = 0
  #replies = new Map<number, (result: any) => void>()

  static async start(
    { module, label }: { module: string; label: string },
    role: string,
    target: unknown,
    options: Options = {}
  ) {
    const started = new SubjectProcess(label, { subject: module, role, target, options })
    await started.#reply(0)
    return started
  }

  private constructor(
    label: string,
    spec: { subject: string; role: string; target: unknown; options: Options }
  ) {
    const profiles = process.env.BENCH_PROFILES
    const profile = [
      `--cpu-prof`,
      `--cpu-prof-dir=${profiles}`,
      `--cpu-prof-name=${label.replaceAll(/\W+/g, '_')}-${spec.role}.cpuprofile`,
    ]
    this.#child = fork(ENTRY, [JSON.stringify(spec)], {
      execArgv: ['--expose-gc', ...(profiles ? profile : [])],
      env: { ...process.env, NODE_ENV: 'production' },
    })
    this.#exited = once(this.#child, 'exit')
    this.#child.on('message', ({ id, result }: any) => this.#replies.get(id)?.(result))
  }

  call<Result = any>(command: string, ...args: unknown[]): Promise<Result> {
    const id = ++this.#calls
    this.#child.send({ id, command, args })
    return this.#reply(id)
  }

  async [Symbol.asyncDispose]() {
    if (this.#child.connected) this.#child.disconnect()
    await this.#exited
  }

  async #reply(id: number): Promise<any> {
    const { promise, resolve, reject } = Promise.withResolvers()
    this.#replies.set(id, resolve)
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), LONGEST_CALL_MS)
    void this.#exited.then(([code, signal]) =>
      reject(new Error(`A subject ended: ${code ?? signal}`))
    )
    try {
      return await promise
    } finally {
      clearTimeout(timer)
      this.#replies.delete(id)
    }
  }
}
