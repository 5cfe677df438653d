import { test } from '@japa/runner'
import { inspect } from 'node:util'
import { tracingChannels } from '@boringnode/queue'

import { defineJob } from '../support/app/define_job.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import { eachDriver, useApp } from '../support/app/main.ts'
import { traceSafely } from '../../src/support/trace_safely.ts'
import { fullStack, safeError } from '../../src/support/safe_error.ts'

const SECRET = ['Bearer', 'abc123'].join(' ')
const config = { headers: { authorization: SECRET } }
const everything = (value: unknown) =>
  inspect(value, { depth: null, showHidden: true, getters: true })

class ClientError extends Error {
  #config = config
  code = 'ERR_BAD_REQUEST'
  config = config

  get request() {
    return this.#config
  }

  toJSON() {
    return this.#config
  }
}

const refused = (host: string) =>
  Object.assign(new Error(`connect ECONNREFUSED ${host}`), { config })

test.group('safeError', () => {
  test('keeps the class, name, message, code, stack and causes', ({ assert }) => {
    const original = Object.freeze(
      new ClientError('401', { cause: new DOMException('x', 'AbortError') })
    )
    const copy = safeError(original)

    assert.instanceOf(copy, ClientError)
    assert.instanceOf(copy.cause, DOMException)
    assert.deepEqual([copy.message, copy.stack], ['401', original.stack])
    assert.deepEqual([copy.cause?.name, copy.cause?.message], ['AbortError', 'x'])
    assert.equal(JSON.stringify(copy), '{"code":"ERR_BAD_REQUEST"}')
    assert.notInclude(everything(copy), SECRET)
    assert.strictEqual(safeError(copy), copy)
  })

  test('reads what it can of an error whose getters throw', ({ assert }) => {
    const trap = {
      get() {
        throw new Error('trap')
      },
    }
    const error = Object.defineProperties(new Error('kept'), {
      code: trap,
      cause: trap,
      name: trap,
    })
    assert.equal(String(safeError(error)), 'Error: kept')
  })

  test('is bounded for circles and for wide, deep trees', ({ assert }) => {
    const circle = new AggregateError([], 'circle')
    circle.errors.push((circle.cause = circle))
    assert.equal(fullStack(safeError(circle)), circle.stack)

    const tree = (depth: number): Error =>
      new AggregateError(Array.from({ length: depth && 6 }, () => tree(depth - 1)))
    assert.isAtMost(fullStack(safeError(tree(3))).split('Inner error').length, 20)
  })

  test('a traced call gives its caller the error, and subscribers the copy', async ({
    assert,
    cleanup,
  }) => {
    const { dispatchChannel } = tracingChannels
    const listen = () => {}
    dispatchChannel.error.subscribe(listen)
    cleanup(() => void dispatchChannel.error.unsubscribe(listen))
    const error = new ClientError('401')
    const message: any = {}

    const traced = traceSafely(dispatchChannel, message, () => Promise.reject(error))
    assert.strictEqual(await traced.catch((thrown) => thrown), error)
    assert.instanceOf(message.error, ClientError)
    assert.notInclude(everything(message), SECRET)
  })
})

eachDriver('errors that are written out', ['sync'], (driver) => {
  test('have no other properties, and hooks get the original', async ({ assert, cleanup }) => {
    const app = await useApp(driver)
    const hooked: unknown[] = []
    const events: Error[] = []
    const published: unknown[] = []
    await reconfigure(app, { onFailure: (error) => void hooked.push(error) })
    const emitter = await app.app.container.make('emitter')
    emitter.on('queue:job:failed', ({ error }) => events.push(error))
    const publish = (message: unknown) => void published.push(message)
    tracingChannels.executeChannel.asyncEnd.subscribe(publish)
    cleanup(() => void tracingChannels.executeChannel.asyncEnd.unsubscribe(publish))

    const thrown = [
      new ClientError('401'),
      new Error('wrapped', { cause: new ClientError('inner') }),
      new Error('plain cause', { cause: { message: 'told', config } }),
      new Error('bare cause', { cause: { status: 401, config } }),
      new AggregateError([new ClientError('first'), { config }]),
      Object.assign(new Error('invalid'), { errors: [{ message: 'bad', config }] }),
      { message: 'error-like', code: 42, config },
      { status: 401, config },
      [SECRET],
    ]
    const Thrower = defineJob<number>(
      ({ payload }) => Promise.reject(thrown[payload]),
      { maxRetries: 0 },
      (error) => hooked.push(error)
    )
    const { jobIds } = await Thrower.dispatchMany([...thrown.keys()])
    await app.runtime.events.idle()
    const stored = await Promise.all(jobIds.map((id) => app.store.getJob(id)))

    for (const written of [app.logs, events, published, stored]) {
      assert.lengthOf(written, thrown.length)
      assert.notInclude(everything(written), SECRET)
    }
    assert.instanceOf(events[0], ClientError)
    assert.containSubset(app.logs[0].err, { type: 'ClientError', code: 'ERR_BAD_REQUEST' })
    assert.equal(app.logs[2].err.message, 'plain cause: told')
    assert.containSubset(stored[6]?.lastError, { message: 'error-like', code: '42' })
    assert.include(stored[7]?.lastError?.message, 'with the keys status, config')
    assert.isTrue(hooked[0] === thrown[0] && hooked[1] === thrown[0])
    assert.propertyVal(hooked.at(-1), 'thrown', thrown.at(-1))
  })

  test('show the inner errors of an AggregateError, also as a cause', async ({ assert }) => {
    const app = await useApp(driver)
    const aggregate = new AggregateError([refused('::1'), refused('127.0.0.1')])
    const thrown = [aggregate, new TypeError('fetch failed', { cause: aggregate })]
    const Thrower = defineJob<number>((job) => Promise.reject(thrown[job.payload]), {
      maxRetries: 0,
    })
    const { jobIds } = await Thrower.dispatchMany([0, 1])
    const [direct, wrapped] = await Promise.all(jobIds.map((id) => app.store.getJob(id)))

    const both = 'connect ECONNREFUSED ::1; connect ECONNREFUSED 127.0.0.1'
    assert.equal(direct?.lastError?.message, both)
    assert.match(wrapped!.lastError!.stack!, /Caused by[^]*::1[^]*Inner error.*127\.0\.0\.1/)
    assert.deepEqual(
      app.logs.map(({ err }) => err.message),
      [both, `fetch failed: ${both}`]
    )
  })
})
