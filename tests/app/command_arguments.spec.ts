import { test } from '@japa/runner'
import { promisify } from 'node:util'
import { writeFileSync } from 'node:fs'
import { execFile } from 'node:child_process'

import { Scratch } from '../support/servers/main.ts'

const MODULE = new URL('../../src/support/command_arguments.ts', import.meta.url).href

test('the arguments of a command outlast their removal from process.argv')
  .with([[], ['--no-warnings'], ['--title', 'worker'], ['--no-warnings', '--']])
  .run(async ({ assert, cleanup }, options: string[]) => {
    const scratch = new Scratch('arguments')
    cleanup(() => scratch.remove())
    const script = `${scratch.path}/ace.mjs`
    writeFileSync(
      script,
      `process.argv.splice(2)
      const { commandArguments } = await import('${MODULE}')
      console.log(JSON.stringify(commandArguments()))`
    )

    const given = ['queue:jobs', '--search', 'two words', '--json']
    const { stdout } = await promisify(execFile)(process.execPath, [...options, script, ...given])
    assert.deepEqual(JSON.parse(stdout), given)
  })
