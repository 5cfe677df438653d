import { test } from '@japa/runner'
import { throws } from 'node:assert'

import { waitFor } from '../support/wait.ts'
import { ChainJob } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import { inEnvironment } from '../support/app/environment.ts'
import { useApp, type TestApp } from '../support/app/main.ts'

class Entry extends ChainJob('unawaited.entry')<{ entry: true; input: number; output: number }> {
  async execute() {
    return this.payload
  }
}

const warnings = (app: TestApp): string[] =>
  app.logs.map(({ msg }) => msg).filter((msg) => msg.includes('never awaited'))

test.group('A builder that is not awaited', (group) => {
  group.each.timeout(60_000)

  test('warns once for each call site, whatever its kind', async ({ assert }) => {
    const app = await useApp('sync')
    let runs = 0
    const Forgotten = defineJob(() => runs++)
    for (const id of [1, 2, 3]) Forgotten.dispatch(id).toQueue('other')
    Forgotten.dispatchMany([1])
    Forgotten.schedule(1).every('1h')
    Entry.start(1)
    Entry.startMany([1])
    await waitFor(() => warnings(app).length >= 5, 'five warnings')
    await app.close()

    const methods = warnings(app).map((message) => message.split('(')[0])
    assert.sameMembers(methods, ['dispatch', 'dispatchMany', 'schedule', 'start', 'startMany'])
    for (const message of warnings(app)) assert.match(message, /unawaited\.spec\.ts:\d+/)
    assert.equal(runs, 0)
  })

  test('is left alone while it is kept, or if it has thrown', async ({ assert }) => {
    const app = await useApp('sync')
    let runs = 0
    const Kept = defineJob(() => runs++)
    const kept = Kept.dispatch(1)
    const keptStart = Entry.start(2)
    throws(() => Kept.dispatch(1).priority(0), { code: 'E_INVALID_OPTION' })
    throws(() => Entry.start(1).after([Entry.start(1)] as never), /awaited result of start/)

    // Its warning shows that the others have been looked at too.
    Entry.startMany([])
    await waitFor(() => warnings(app).length > 0, 'the warning')
    await kept
    const chain = await keptStart
    assert.equal(await chain.result(), 2)
    await app.close()

    assert.equal(runs, 1)
    assert.lengthOf(warnings(app), 1)
    assert.include(warnings(app)[0], 'startMany()')
  })

  test('is warned of when the app ends, with its place even on a busy job', async ({ assert }) => {
    const app = await useApp('sync')
    const Busy = defineJob(() => {})
    const forgetInBurst = async () => {
      const sent = Array.from({ length: 50 }, () => Busy.dispatchMany([]).run())
      Busy.dispatch(1)
      await Promise.all(sent)
    }
    await forgetInBurst()
    await waitFor(() => warnings(app).length > 0, 'a warning with no place')
    await forgetInBurst()
    await app.close()

    assert.lengthOf(warnings(app), 2)
    assert.match(warnings(app)[1], /forgetInBurst.*unawaited\.spec\.ts:\d+/)
  })

  test('in production, has its place at first and on a repeat', async ({ assert, cleanup }) => {
    inEnvironment('production', cleanup)
    const app = await useApp('sync')
    const Steady = defineJob(() => {})
    const forget = async (count: number) => {
      Steady.dispatch(1)
      await waitFor(() => warnings(app).length === count, `warning ${count}`)
    }
    await forget(1)
    for (let sent = 0; sent < 20; sent++) await Steady.dispatchMany([])
    Entry.start(1)
    await waitFor(() => warnings(app).length === 2, 'a sweep')
    await forget(3)
    Steady.dispatchMany([1])
    await app.close()

    const placed = warnings(app).map((message) => /unawaited\.spec\.ts:\d+/.test(message))
    assert.deepEqual(placed, [true, true, false, true])
  })

  test('is sent once by catch() and finally()', async ({ assert }) => {
    const app = await useApp('sync')
    const seen: unknown[] = []
    const Caught = defineJob(({ payload }) => seen.push(payload))
    const builder = Caught.dispatch('once')
    void builder.catch(() => seen.push('error'))
    await builder.finally(() => seen.push('finally'))
    await builder

    assert.equal(await Caught.dispatch(Symbol()).catch(({ code }) => code), 'E_INVALID_PAYLOAD')
    assert.instanceOf(await Caught.schedule(1).catch((error) => error), Error)
    assert.lengthOf(await Entry.startMany([1]).finally(() => {}), 1)
    await app.close()
    assert.deepEqual(seen, ['once', 'finally'])
    assert.deepEqual(warnings(app), [])
  })
})
