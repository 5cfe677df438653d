import { hash } from 'node:crypto'

import { Job } from '../jobs/job.ts'
import { isName } from '../support/checks.ts'
import { E_COMMAND_FAILED } from './errors.ts'
import { invalidOption } from '../support/errors.ts'
import { safeError } from '../support/safe_error.ts'
import { currentRuntime, type Runtime } from '../jobs/runtime.ts'

export interface CommandLine {
  command: string
  args: string[]
}

/** The job behind `Schedule.command`. Every process has it, without discovery. */
export class RunCommand extends Job<CommandLine> {
  static options = { name: 'queue.command' }

  async execute(): Promise<void> {
    const { command, args } = this.payload
    const ace = await currentRuntime().container.make('ace')
    const { exitCode, error } = await ace.exec(command, args)
    if (!exitCode) return

    const reason = error instanceof Error ? `: ${error.message}` : ''
    throw new E_COMMAND_FAILED([command, exitCode, reason], error && { cause: error })
  }
}

/** The payload of its job, and the id of its schedule. */
export function readCommand(
  given: string | { commandName: string },
  givenArgs: readonly (string | number)[]
): { line: CommandLine; id: string } {
  const name = typeof given === 'string' ? given : given?.commandName
  if (typeof name !== 'string' || !/^\s*[^\s-][^'"]*$/.test(name)) {
    throw invalidOption(
      'command',
      given,
      `its name or class, as in Schedule.command('db:backup', ['--full'])`
    )
  }
  if (!Array.isArray(givenArgs) || givenArgs.some((one) => !/^(string|number)$/.test(typeof one))) {
    throw invalidOption(
      `arguments of the command "${name}"`,
      givenArgs,
      `an array of text, such as ['--full']`
    )
  }

  const words = name
    .trim()
    .replace(/^node ace\s+/, '')
    .split(/\s+/)
  const [command, ...args] = [...words, ...givenArgs.map(String)]
  const text = [command, ...args].join(' ')
  const id = isName(text) ? text : `${command} ${hash('sha256', text).slice(0, 12)}`
  return { line: { command, args }, id }
}

/** Says at once what would otherwise be learnt at the first run. Other workers may have the command. */
export async function checkCommand(
  runtime: Runtime,
  scheduleId: string,
  { command }: CommandLine
): Promise<void> {
  try {
    await runtime.prepareToRunJobs()
    const ace = await runtime.container.make('ace')
    await ace.boot()
    if (ace.hasCommand(command)) return
    runtime.logger.error(
      { scheduleId },
      `The schedule "${scheduleId}" will fail: this app has no command "${command}". "node ace list" shows those that it has`
    )
  } catch (error) {
    runtime.logger.error({ err: safeError(error), scheduleId }, 'Cannot load the Ace commands')
  }
}
