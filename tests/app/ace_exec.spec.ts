import { test } from '@japa/runner'
import { join } from 'node:path'
import { mkdirSync, writeFileSync } from 'node:fs'

import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, fixture, readLedger, useApp } from '../support/app/main.ts'

eachDriver('ace.exec in a job', ['sqlite'], (driver) => {
  test("runs the app's commands, several at once, in {$self}")
    .with(['queue:work', 'the web server'])
    .run(async ({ assert }, place) => {
      const app = await useApp(driver)
      mkdirSync(join(app.spec.root, 'commands'))
      writeFileSync(
        join(app.spec.root, 'commands/greet.js'),
        `export { default } from ${JSON.stringify(fixture('ace/commands/greet.ts'))}`
      )
      await defineJob(() => {}, { name: 'RunsCommand' }).dispatchMany([
        ['app:greet', 'Ada'],
        ['app:greet', 'nobody'],
        ['greet', 'Bo'],
        ['app:missing'],
      ])

      const worker = { concurrency: 4, inProcess: true }
      const spec = { queue: { locations: [fixture('ace/runs_command.ts')], worker } }
      const web = place === 'queue:work' ? null : await app.serve({ spec })
      const child = web?.child ?? (await app.spawnWorker([], { spec }))
      const ran = await app.waitForEvents('ran', 4)
      assert.sameMembers(
        ran.map(({ line }) => line),
        [
          'app:greet Ada: 0 true',
          'app:greet nobody: 1 true',
          'greet Bo: 0 true',
          'app:missing: E_COMMAND_NOT_FOUND false',
        ]
      )
      assert.lengthOf(readLedger('greeted'), 2)
      assert.isTrue(child.isAlive)
      assert.equal(await child.stop(), 0, child.output)
    })
})
