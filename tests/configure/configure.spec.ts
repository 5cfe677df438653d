import { test } from '@japa/runner'

import { lint, rcFile, useProject } from './project.ts'

const MIGRATIONS = '**/*_create_queue_tables.ts'
const OUTBOX_PROMPT = 'Add an outbox, so that no job dispatched in a transaction can be lost?'
const JAPA_PROMPT = 'Register the Japa plugin, which fakes the queue in tests?'

test.group('configure', (group) => {
  group.each.timeout(120_000)

  test('sets an app up for the {$self} driver')
    .with(['database', 'redis'])
    .run(async ({ assert }, driver) => {
      const project = useProject()
      const { exitCode } = await project.configure([`--driver=${driver}`])
      assert.equal(exitCode, 0)

      const rc = project.read('adonisrc.ts')
      assert.include(rc, `() => import('@adonisjs/queue/queue_provider')`)
      assert.include(rc, `() => import('@adonisjs/queue/commands')`)
      assert.include(rc, `() => import('#start/scheduler')`)
      assert.notInclude(rc, 'environment')
      assert.include(project.read('config/queue.ts'), `${driver}: drivers.${driver}(),`)
      assert.include(project.read('start/env.ts'), 'QUEUE_DRIVER: Env.schema.enum(')
      assert.equal(project.read('.env'), `PORT=3333\nQUEUE_DRIVER=${driver}\n`)
      assert.equal(project.read('.env.example'), `PORT=3333\nQUEUE_DRIVER=${driver}\n`)
      assert.deepEqual(JSON.parse(project.read('package.json')).imports, {
        '#start/*': './start/*.js',
        '#jobs/*': './app/jobs/*.js',
      })
      assert.lengthOf(project.find('database/migrations/*'), driver === 'database' ? 1 : 0)
      assert.include(project.read('tests/bootstrap.ts'), '[assert(), queue()]')
      assert.include(project.read('config/queue.ts'), 'scheduler: { prune: true },')
      assert.notInclude(project.read('config/queue.ts'), 'mail')
    })

  test('needs no tests folder', async ({ assert }) => {
    const project = useProject({ 'tests/bootstrap.ts': null })
    assert.containSubset(await project.configure(['--driver=redis']), { exitCode: 0 })
    assert.isEmpty(project.find('tests/**'))
  })

  test('queues mail in an app that has it, or says how', async ({ assert }) => {
    const rc = rcFile('@adonisjs/redis/redis_provider', '@adonisjs/mail/mail_provider')
    const project = useProject({ 'adonisrc.ts': rc })
    const first = await project.configure(['--driver=redis'])
    assert.include(project.read('config/queue.ts'), '\n  mail: {},\n')
    assert.notInclude(first.output, 'sendLater')

    project.write('config/queue.ts', 'drivers.redis()')
    const second = await project.configure(['--driver=redis'])
    assert.include(second.output, 'add "mail: {}" to config/queue.ts')
  })

  test('leaves files that lint, on the {$self} driver')
    .with(['database', 'redis'])
    .run(async ({ assert }, driver) => {
      const project = useProject()
      await project.configure([`--driver=${driver}`, '--japa=yes'])
      assert.deepEqual(await lint(project, project.find('**/*.ts')), [])
    })

  test('asks for the driver and offers the Japa plugin', async ({ assert }) => {
    const project = useProject()
    await project.configure([], (prompt) => {
      prompt.trap('Where should jobs be stored?').chooseOption(1)
      prompt.trap(OUTBOX_PROMPT).reject()
      prompt.trap(JAPA_PROMPT).accept()
    })
    assert.include(project.read('config/queue.ts'), 'drivers.redis()')
    assert.include(project.read('tests/bootstrap.ts'), '[assert(), queue()]')
    assert.include(
      project.read('tests/bootstrap.ts'),
      `import { queue } from '@adonisjs/queue/plugins/japa'`
    )
  })

  test('takes no for an answer', async ({ assert }) => {
    const project = useProject()
    await project.configure([], (prompt) => {
      prompt.trap('Where should jobs be stored?').chooseOption(1)
      prompt.trap(OUTBOX_PROMPT).reject()
      prompt.trap(JAPA_PROMPT).reject()
    })
    await project.configure(['--driver=redis', '--japa=no'])
    assert.notInclude(project.read('tests/bootstrap.ts'), 'queue')
  })

  test('changes nothing the second time, whatever was edited since', async ({ assert }) => {
    const project = useProject()
    await project.configure(['--driver=database', '--japa=yes'])
    project.write('.env', 'QUEUE_DRIVER=sync\nPORT=1')
    project.write('config/queue.ts', `${project.read('config/queue.ts')}// edited\n`)
    project.write('start/scheduler.ts', '// edited\n')

    const before = project.snapshot()
    const { exitCode } = await project.configure(['--driver=database', '--japa=yes'])
    assert.equal(exitCode, 0)
    assert.deepEqual(project.snapshot(), before)
  })

  test('finds a migration of another name, even under --force', async ({ assert }) => {
    const project = useProject({ 'database/migrations/old/1_jobs.ts': 'new QueueSchemaService()' })
    await project.configure(['--driver=database', '--force'])
    assert.deepEqual(project.find('database/**'), ['database/migrations/old/1_jobs.ts'])
  })

  test('says what to edit when the config lacks the chosen driver', async ({ assert }) => {
    const project = useProject()
    await project.configure(['--driver=redis'])
    const { output } = await project.configure(['--driver=database'])
    assert.include(output, 'add "database: drivers.database()" to the adapters')
    assert.include(project.read('.env'), 'QUEUE_DRIVER=redis')
    assert.lengthOf(project.find(MIGRATIONS), 1)
  })

  test('puts the migration where the default connection looks', async ({ assert }) => {
    const connections = { other: {}, main: { migrations: { paths: ['./db/main'] } } }
    const project = useProject({
      'config/database.ts': `export default ${JSON.stringify({ connection: 'main', connections })}`,
    })
    await project.configure(['--driver=database'])
    assert.match(project.find(MIGRATIONS).join(), /^db\/main\/\d+_create_queue_tables\.ts$/)
  })

  test('uses the usual folder when the database config cannot load', async ({ assert }) => {
    const project = useProject({ 'config/database.ts': `throw new Error('DB_HOST is missing')` })
    const { output } = await project.configure(['--driver=database'])
    assert.include(output, 'DB_HOST is missing')
    assert.lengthOf(project.find('database/migrations/*'), 1)
  })

  test('does the other steps, and fails, when a file cannot be edited', async ({ assert }) => {
    const project = useProject({ 'start/env.ts': null, '.env': null })
    const { exitCode, output } = await project.configure(['--driver=database'])
    assert.equal(exitCode, 1)
    assert.include(output, 'start/env.ts')
    assert.include(output, 'Set QUEUE_DRIVER=database in the environment')
    assert.lengthOf(project.find(MIGRATIONS), 1)
  })

  test('refuses {flags} and changes nothing: {says}')
    .with([
      { flags: ['--driver=database'], says: 'Run "node ace add @adonisjs/lucid"', rc: rcFile() },
      { flags: ['--driver=redis'], says: 'Run "node ace add @adonisjs/redis"', rc: rcFile() },
      { flags: ['--driver=sqs'], says: 'Expected database or redis' },
      { flags: ['--driver'], says: 'Expected database or redis' },
      { flags: ['--driver=redis', '--japa=maybe'], says: 'Expected yes or no' },
    ])
    .run(async ({ assert }, { flags, says, rc }) => {
      const project = useProject(rc ? { 'adonisrc.ts': rc } : {})
      const before = project.snapshot()
      const { exitCode, output } = await project.configure(flags)
      assert.equal(exitCode, 1)
      assert.include(output, says)
      assert.deepEqual(project.snapshot(), before)
    })
})
