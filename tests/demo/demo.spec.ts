import { join } from 'node:path'
import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { Scratch } from '../support/servers/main.ts'
import { EXAMPLE_ROOT } from '../../scripts/demo/example.ts'
import { buildPackage, launch, ROOT, run } from '../../scripts/demo/processes.ts'

const DEMO = ['--import=@poppinss/ts-exec', 'scripts/demo.ts']

test.group('The example', (group) => {
  group.each.timeout(600_000)
  group.setup(buildPackage)

  test('passes the demo', async ({ assert }) => {
    const output = await run(process.execPath, DEMO, { cwd: ROOT })
    assert.match(output, /retrying +SendConfirmation/)
    assert.include(output, `chain.result() is { status: 'shipped', total: 6890`)
    assert.match(output, /suspended +RefundOrder.*waits for refunds.decision/)
    assert.include(output, 'Every check passed')
  })

  test('serves traffic under --serve until it is stopped', async ({ assert, cleanup }) => {
    const ready = /Dashboard: (\S+)/
    const env = { QUEUE_TEST_SKIP_BUILD: '1' }
    const demo = await launch('demo', [...DEMO, '--serve'], { cwd: ROOT, env, ready })
    cleanup(() => demo.destroy())
    const address = ready.exec(demo.log)![1]

    const page = await fetch(address)
    assert.equal(page.status, 200)
    await waitFor(async () => {
      const response = await fetch(new URL('/orders/1', address))
      return response.ok && /"status":"shipped"/.test(await response.text())
    }, 'the first order to ship')

    await demo.stop()
    await assert.rejects(() => fetch(address), 'fetch failed')
  })

  test('passes its own tests', async ({ assert, cleanup }) => {
    const data = new Scratch('example-tests')
    cleanup(() => data.remove())
    const env = { DB_FILE: join(data.path, 'test.sqlite3'), QUEUE_DRIVER: 'database' }

    const output = await run(process.execPath, ['ace', 'test'], { cwd: EXAMPLE_ROOT, env })
    assert.match(output, /Tests +(\d+) passed \(\1\)/)
  })
})
