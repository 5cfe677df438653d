import { hash } from 'node:crypto'

import { COMPOSED } from './composer/composed.ts'
import { originOf } from './composer/composition.ts'

/**
 * Redis decides from these flags, before a script starts, whether it may run on a full or read-only
 * server, so none stops halfway. Only `add` is refused at `maxmemory`: workers must go on draining.
 */
const FLAGS = { read: ' flags=no-writes', change: ' flags=allow-oom', add: '' }

export interface Script {
  /** Of its file in `lua/`. */
  name: string
  source: string
  sha: string
}

/** Its body returns through `once`, and its reply is `[result, effects]`. */
export interface WriteScript extends Script {
  writes: true
}

export function readScript(name: string): Script {
  return compile('read', name)
}

export function writeScript(access: 'change' | 'add', name: string): WriteScript {
  return { ...compile(access, name), writes: true }
}

/** Redis reports a line of the whole script, under a hash. This puts in the file and its line. */
export function locateError(script: Script, error: unknown): unknown {
  if (!(error instanceof Error) || !error.message.includes('user_script')) return error

  // The flags take the first line.
  const locate = (text: string) =>
    text
      .replaceAll(`script: ${script.sha}`, `script: ${script.name}`)
      .replace(/@?user_script:(\d+)/g, (_, line: string) => {
        return `lua/${originOf(COMPOSED[script.name], Number(line) - 1)}`
      })
  error.stack &&= locate(error.stack)
  error.message = locate(error.message)
  return error
}

function compile(access: keyof typeof FLAGS, name: string): Script {
  const source = `#!lua${FLAGS[access]}\n${COMPOSED[name].text}\n-- ${name}.lua`
  return { name, source, sha: hash('sha1', source) }
}
