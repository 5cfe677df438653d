import { test } from '@japa/runner'

import { lint, useProject } from './project.ts'

test.group('make:job', (group) => {
  group.each.timeout(120_000)

  test('{name} becomes {file}')
    .with([
      { name: 'send_welcome', file: 'send_welcome.ts', className: 'SendWelcome' },
      { name: 'SendWelcome.ts', file: 'send_welcome.ts', className: 'SendWelcome' },
      {
        name: 'billing/eu/charge-card',
        file: 'billing/eu/charge_card.ts',
        className: 'ChargeCard',
      },
    ])
    .run(async ({ assert }, { name, file, className }) => {
      const project = useProject()
      await project.makeJob(name)
      assert.include(project.read(`app/jobs/${file}`), `class ${className} extends Job<`)
      assert.notInclude(project.read(`app/jobs/${file}`), 'name:')
      assert.notMatch(project.read(`app/jobs/${file}`), /logger.*(payload|err:)/)
    })

  test('--chain names the step after its path', async ({ assert }) => {
    const project = useProject()
    await project.makeJob('billing/ChargeCard', '--chain')
    assert.include(
      project.read('app/jobs/billing/charge_card.ts'),
      `class ChargeCard extends ChainJob('billing.charge_card')<`
    )
  })

  test('gives a job its own name when another folder has its class name', async ({ assert }) => {
    const project = useProject()
    await project.makeJob('mail/send')
    await project.makeJob('sms/send')
    assert.include(project.read('app/jobs/sms/send.ts'), `name: 'sms.send',`)
  })

  test('writes jobs that lint', async ({ assert }) => {
    const project = useProject()
    await project.makeJob('send_the_weekly_report_to_subscribers')
    await project.makeJob('mail/send_the_weekly_report_to_subscribers')
    await project.makeJob('billing/charge', '--chain')
    assert.lengthOf(project.find('app/**'), 3)
    assert.deepEqual(await lint(project, project.find('app/**')), [])
  })

  test('overwrites a file only under --force', async ({ assert }) => {
    const project = useProject({ 'app/jobs/send.ts': 'mine' })
    await project.makeJob('send')
    assert.equal(project.read('app/jobs/send.ts'), 'mine')
    await project.makeJob('send', '--force')
    assert.include(project.read('app/jobs/send.ts'), 'class Send')
  })

  test('refuses the name {$self}')
    .with(['2fa', 'job', 'mail/', '../outside', "it's/here"])
    .run(async ({ assert }, name) => {
      const project = useProject()
      const before = project.snapshot()
      const { exitCode, output } = await project.makeJob(name)
      assert.equal(exitCode, 1)
      assert.include(output, 'Invalid job name')
      assert.deepEqual(project.snapshot(), before)
    })
})
