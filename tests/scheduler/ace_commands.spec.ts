import { join } from 'node:path'
import { test } from '@japa/runner'
import { mkdirSync, writeFileSync } from 'node:fs'

import { find, jobsIn } from './support.ts'
import { Schedule } from '../../index.ts'
import { waitFor } from '../support/wait.ts'
import Greet from '../fixtures/ace/commands/greet.ts'
import { eachDriver, fixture, useApp } from '../support/app/main.ts'

eachDriver('Schedule.command', ['sqlite'], (driver) => {
  test('the worker runs it, fails it by its exit code, and names an unknown one', async ({
    assert,
  }) => {
    const app = await useApp(driver)
    mkdirSync(join(app.spec.root, 'commands'))
    writeFileSync(
      join(app.spec.root, 'commands/greet.js'),
      `export { default } from ${JSON.stringify(fixture('ace/commands/greet.ts'))}`
    )
    const spec = { preloads: [fixture('scheduler/start/commands.ts')] }
    const worker = await app.spawnWorker([], { spec })

    const [greeted] = await app.waitForEvents('greeted')
    assert.deepInclude(greeted, { name: 'Ada', pid: worker.pid })
    const failed = await waitFor(
      () => jobsIn(app, 'default', 'failed').then((jobs) => jobs.at(0)),
      'a failure'
    )
    assert.deepInclude(failed.lastError, {
      code: 'E_COMMAND_FAILED',
      message: 'The command "app:greet" exited with code 1: there is nobody to greet',
    })
    assert.lengthOf(worker.output.match(/this app has no command/g)!, 1)
    assert.match(worker.output, /no command \\"app:gret/)
    assert.equal(await worker.stop(), 0, worker.output)
    assert.match(worker.output, /start\/commands\.ts:\d+:\d+\)? and never awaited/)
  })

  test('it takes a class or a whole line, and the line is its id', async ({ assert }) => {
    await useApp(driver)
    for (const [builder, id] of [
      [Schedule.command(Greet, ['Bo', 2]), /^app:greet Bo 2$/],
      [Schedule.command('node ace app:greet Cy', ['--loud']), /^app:greet Cy --loud$/],
      [Schedule.command('app:greet', ['two\nlines']), /^app:greet [\da-f]{12}$/],
    ] as const) {
      const { scheduleId } = await builder.daily()
      assert.match(scheduleId, id)
    }
    const { payload } = await find('app:greet Cy --loud')
    assert.deepEqual(payload, { command: 'app:greet', args: ['Cy', '--loud'] })

    assert.throws(() => Schedule.command(''), /Invalid command/)
    assert.throws(() => Schedule.command('app:greet "A B"'), /Invalid command/)
    assert.throws(() => Schedule.command('app:greet', [undefined as never]), /Invalid arguments/)
  })
})
