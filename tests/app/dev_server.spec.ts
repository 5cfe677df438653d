import { test } from '@japa/runner'
import { join } from 'node:path'
import { symlinkSync } from 'node:fs'

import { waitFor } from '../support/wait.ts'
import { freePort } from '../support/servers/main.ts'
import { jobSource, write } from './scratch_sources.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, fixture, openGate, readLedger, useApp } from '../support/app/main.ts'

const dispatch = (name: string, payload = {}) => defineJob(() => {}, { name }).dispatch(payload)
const BOOT_MS = 90_000

eachDriver('worker.inProcess under serve --hmr', ['sqlite', 'redis'], (driver) => {
  test('runs changed, mended and new jobs, and a save costs a running job nothing', async ({
    assert,
    cleanup,
  }) => {
    const app = await useApp(driver)
    symlinkSync(fixture('../../node_modules'), join(app.spec.root, 'node_modules'))
    write(app, {
      'package.json': '{ "type": "module" }',
      'tsconfig.json': JSON.stringify({ extends: '@adonisjs/tsconfig/tsconfig.app.json' }),
      'bin/server.ts': `import ${JSON.stringify(fixture('../support/app/entry.ts'))}`,
      'jobs/first.ts': jobSource('First', '1'),
    })
    const worker = { inProcess: true, stalledThreshold: '1h' }
    const server = app.spawn([], {
      imports: [fixture('reloads/dev_server.ts')],
      env: { HOST: '127.0.0.1', PORT: String(await freePort()) },
      spec: { queue: { locations: ['./jobs/**/*.ts'], worker } },
    })
    cleanup(async () => void (await server.stop()))
    await dispatch('First', { gate: 'end' })
    await app.waitForEvents('started', 1, BOOT_MS)
    await server.waitForOutput('watching file system')

    write(app, { 'jobs/first.ts': jobSource('First', '2') })
    await app.waitForEvents('started', 2, BOOT_MS)
    assert.containSubset(readLedger('started')[1], { version: 2, attempt: 1, stalls: 0 })
    if (driver !== 'sqlite') return

    openGate('end')
    await app.waitForEvents('finished')
    write(app, {
      'jobs/second.ts': jobSource('Second', 'version', `import version from '../missing.ts'`),
    })
    await server.waitForOutput('It tries again when a file changes')
    write(app, { 'missing.ts': 'export default 3' })
    await dispatch('Second')
    await waitFor(
      () => readLedger('finished').some(({ version }) => version === 3),
      'the new job',
      BOOT_MS
    )
  }).timeout(240_000)
})
