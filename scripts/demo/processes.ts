import { once } from 'node:events'
import { spawn } from 'node:child_process'
import { delimiter, dirname, join } from 'node:path'

import { Server } from '../../tests/support/servers/main.ts'

export const ROOT = join(import.meta.dirname, '../..')

export interface ProcessOptions {
  cwd: string
  env?: Record<string, string | undefined>
}

/** So that npm, and the commands that it starts, run on this Node and not an older one. */
const PATH = [dirname(process.execPath), process.env.PATH].join(delimiter)
const GIVE_UP_AFTER_MS = 600_000

/** Runs a command to its end. Resolves with all that it printed, or rejects with it. */
export async function run(
  command: string,
  args: string[],
  { cwd, env, input }: ProcessOptions & { input?: string }
): Promise<string> {
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, PATH, NO_COLOR: '1', FORCE_COLOR: undefined, ...env },
    timeout: GIVE_UP_AFTER_MS,
    killSignal: 'SIGKILL',
  })
  // Left open after any input, as a terminal's is.
  if (input) child.stdin.write(input)
  else child.stdin.end()

  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => (output += text))
  }
  const [code, signal] = await once(child, 'close')
  if (code === 0) return output
  throw new Error(`"${[command, ...args].join(' ')}" ended with ${code ?? signal}:\n${output}`)
}

/** Starts Node with PORT set to a free one. However this process ends, that one ends with it. */
export function launch(
  name: string,
  args: string[],
  { cwd, env = {}, ready }: ProcessOptions & { ready: RegExp }
): Promise<Server> {
  const variables = Object.entries(env).map(([key, value = '']) => `${key}=${value}`)
  return Server.launch({
    name,
    ready,
    url: (port) => `http://127.0.0.1:${port}`,
    command: ({ port }) => [
      '/bin/sh',
      ...['-c', 'cd "$0" && exec env "$@"', cwd],
      ...[...variables, `PORT=${port}`, process.execPath, ...args],
    ],
  })
}

/** Brings build/ up to date, unless QUEUE_TEST_SKIP_BUILD=1 says to use it as it is. */
export async function buildPackage(): Promise<void> {
  if (process.env.QUEUE_TEST_SKIP_BUILD === '1') return
  await run(process.execPath, ['scripts/build.mjs'], { cwd: ROOT })
}
