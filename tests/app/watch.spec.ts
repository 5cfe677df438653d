import { test } from '@japa/runner'
import { join } from 'node:path'

import { waitFor } from '../support/wait.ts'
import { jobSource, write } from './scratch_sources.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, openGate, readLedger, useApp } from '../support/app/main.ts'

const dispatch = (name: string, payload = {}) => defineJob(() => {}, { name }).dispatch(payload)
const versions = (event: string) => readLedger(event).map(({ version }) => version)

eachDriver('queue:work --watch', ['sqlite'], (driver) => {
  test('follows edits, new jobs and broken files, and drains before each restart', async ({
    assert,
  }) => {
    const app = await useApp(driver)
    write(app, {
      'package.json': '{ "type": "module" }',
      'start/preload.ts': 'this does not compile',
      '.shared/version.ts': 'export default 1',
      'jobs/first.ts': jobSource('First', 'version', `import version from '../.shared/version.ts'`),
    })
    const spec = {
      queue: { locations: ['./jobs/**/*.ts'] },
      preloads: [join(app.spec.root, 'start/preload.ts')],
    }
    const watcher = app.spawn(['queue:work', '--hmr'], { spec })
    await watcher.waitForOutput('The worker has exited (1)')

    write(app, { 'start/preload.ts': 'export {}' })
    await dispatch('First', { gate: 'end' })
    await app.waitForEvents('started')

    write(app, { 'unrelated.ts': '', '.shared/version.ts': 'export default 2' })
    await watcher.waitForOutput('version.ts changed')
    openGate('end')
    await waitFor(() => watcher.output.split('Starting worker').length === 3, 'a second worker')
    await dispatch('First')
    await app.waitForEvents('finished', 2)
    assert.deepEqual(versions('started'), [1, 2])

    write(app, { 'jobs/new/second.ts': 'nor does this' })
    await watcher.waitForOutput('E_JOB_IMPORT_FAILED')
    write(app, { 'jobs/new/second.ts': jobSource('Second', '3') })
    await dispatch('Second')
    await app.waitForEvents('finished', 3)
    assert.deepEqual(versions('finished'), [1, 2, 3])

    write(app, { '.env': 'CHANGED=1' })
    await watcher.waitForOutput('.env changed')
    assert.equal(await watcher.stop(), 0, watcher.output)
    assert.notInclude(watcher.output, 'unrelated.ts')
  })

  test('replaces a worker at its limit, and leaves none behind when killed', async ({ assert }) => {
    const app = await useApp(driver)
    write(app, {
      'package.json': '{ "type": "module" }',
      'jobs/first.ts': jobSource('First', '1'),

      // A test app kills itself when its input ends, as it does with the watcher.
      'outlive.ts': `process.stdin.removeAllListeners('end')`,
    })
    await dispatch('First')
    await dispatch('First')
    const { jobId } = await dispatch('First', { gate: 'end' })
    const spec = {
      queue: { locations: ['jobs/*.ts'] },
      preloads: [join(app.spec.root, 'outlive.ts')],
    }
    const watcher = app.spawn(['queue:work', '--watch', '--max-jobs=2'], { spec })
    const started = await app.waitForEvents('started', 3, 60_000)
    assert.equal(new Set(started.map(({ pid }) => pid)).size, 2)

    // The worker shares the watcher's output, which closes only when both have gone.
    watcher.signal('SIGKILL')
    openGate('end')
    await watcher.exited
    assert.isNull(await app.store.getJob(jobId))
    assert.isEmpty(await app.store.listWorkers())
  })
})
