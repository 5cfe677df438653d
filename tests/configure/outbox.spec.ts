import { test } from '@japa/runner'

import { lint, rcFile, useProject } from './project.ts'

const OFFER = 'Add an outbox, so that no job dispatched in a transaction can be lost?'

test.group('configure: outbox', (group) => {
  group.each.timeout(120_000)

  test('is offered with Redis, and brings its adapter and migration', async ({ assert }) => {
    const project = useProject()
    const { output } = await project.configure(['--japa=no'], (prompt) => {
      prompt.trap('Where should jobs be stored?').chooseOption(1)
      prompt.trap(OFFER).accept()
    })
    assert.include(project.read('config/queue.ts'), `redis: drivers.redis({ outbox: 'database' }),`)
    assert.include(project.read('config/queue.ts'), 'database: drivers.database(),')
    assert.lengthOf(project.find('database/migrations/*'), 1)
    assert.include(output, 'migration:run')
    assert.deepEqual(await lint(project, ['config/queue.ts']), [])
  })

  test('is only mentioned without prompts, and says how to add it later', async ({ assert }) => {
    const project = useProject()
    const first = await project.configure(['--driver=redis'])
    assert.include(first.output, '--outbox=yes')
    assert.notInclude(project.read('config/queue.ts'), 'outbox')

    const second = await project.configure(['--driver=redis', '--outbox=yes'])
    assert.include(second.output, `drivers.redis({ outbox: 'database' })`)
    assert.lengthOf(project.find('database/migrations/*'), 1)
  })

  test('refuses {flags}: {says}')
    .with([
      { flags: ['--driver=redis', '--outbox=yes'], says: 'node ace add @adonisjs/lucid' },
      { flags: ['--driver=redis', '--outbox=maybe'], says: 'Expected yes or no' },
    ])
    .run(async ({ assert }, { flags, says }) => {
      const project = useProject({ 'adonisrc.ts': rcFile('@adonisjs/redis/redis_provider') })
      const before = project.snapshot()
      const { exitCode, output } = await project.configure(flags)
      assert.equal(exitCode, 1)
      assert.include(output, says)
      assert.deepEqual(project.snapshot(), before)
    })
})
