import type { BaseCommand } from '@adonisjs/core/ace'

import type { TestApp } from '../support/app/main.ts'

/** Runs a command in this process. With `answer`, as a person at a terminal who gives it. */
export async function ace({ app }: TestApp, line: string, answer?: boolean) {
  const [name, ...argv] = line.split(' ')
  const { default: Command } = await import(`../../commands/queue_${name}.ts`)
  const kernel = await app.container.make('ace')
  kernel.ui.switchMode('raw')
  kernel.ui.logger.flushLogs()
  const command = await kernel.create<typeof BaseCommand>(Command, argv)
  if (answer !== undefined) command.prompt.trap('confirm').replyWith(answer)

  const { isTTY } = process.stdin
  process.stdin.isTTY = answer !== undefined
  await command.exec().finally(() => (process.stdin.isTTY = isTTY))

  const logs = kernel.ui.logger.getLogs()
  const text = (stream: string) =>
    logs.flatMap((log) => (log.stream === stream ? log.message : [])).join('\n')
  return { code: command.exitCode, out: text('stdout'), err: text('stderr') }
}
