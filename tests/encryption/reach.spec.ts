import { test } from '@japa/runner'

import { dump } from './support.ts'
import { ace } from '../management/ace.ts'
import { register } from '../chains/support.ts'
import { useSdk } from '../telemetry/sdk.ts'
import { useMailApp } from '../mail/support.ts'
import { ChainJob, QueueManager } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import { OPEN, serveDashboard } from '../dashboard/server.ts'
import { eachDriver, useApp, type TestApp } from '../support/app/main.ts'

class Charge extends ChainJob('charge')<{ entry: true; input: string; continueWith: Receipt }> {
  static options = { encrypt: true }

  async execute() {
    return this.continueWith(Receipt, `${this.payload} next`)
  }
}

class Receipt extends ChainJob('receipt')<{ input: string; output: string }> {
  static options = {}

  async execute() {
    return `${this.payload} output`
  }
}

const tenant = { capture: () => 'SECRET tenant' }

/** A finished chain that carried a value, and a schedule. */
async function storeSecrets(app: TestApp): Promise<string> {
  await reconfigure(app, { carry: { tenant } })
  for (const step of [Charge, Receipt]) register(step)
  const chain = await Charge.start('SECRET')
  await Charge.schedule('SECRET schedule').every('1d')
  await app.workOff()
  return chain.id
}

eachDriver('how far encryption reaches', ['sqlite'], (driver) => {
  test('later steps are encrypted, unless their own class says not', async ({
    assert,
    cleanup,
  }) => {
    const app = await useApp(driver)
    const id = await storeSecrets(app)
    assert.equal(await (await Charge.find(id))!.result(), 'SECRET next output')
    assert.notInclude(await dump(app), 'SECRET')

    cleanup(() => void (Receipt.options = {}))
    Receipt.options = { encrypt: false }
    await Charge.start('OPEN')
    await app.workOff()
    assert.include(await dump(app), 'OPEN next output')
  })

  test('carried values stay encrypted through jobs that are not', async ({ assert }) => {
    const app = await useApp(driver)
    let current: string | undefined = 'SECRET'
    await reconfigure(app, { carry: { tenant: { capture: () => current } } })
    const seen: unknown[] = []
    const kept = { removeOnComplete: false }
    const Third = defineJob(({ context }) => seen.push(context.carried.tenant), kept)
    const Second = defineJob(() => Third.dispatch('third payload'), kept)
    await defineJob(() => Second.dispatch({}), { ...kept, encrypt: true }).dispatch({})
    current = undefined
    await app.workOff()

    assert.deepEqual(seen, ['SECRET'])
    assert.include(await dump(app), 'third payload')
    assert.notInclude(await dump(app), 'SECRET')
  })

  test('spans hold no values, and tracing stores none', async ({ assert }) => {
    const { spans } = useSdk()
    const app = await useApp(driver)
    await storeSecrets(app)

    const all = [...spans('publish'), ...spans('process')]
    assert.lengthOf(all, 4)
    assert.notInclude(JSON.stringify(all.map((one) => [one.attributes, one.events])), 'SECRET')
    assert.include(await dump(app), 'traceparent')
    assert.notInclude(await dump(app), 'SECRET')
  })

  test('queued mail is encrypted on request', async ({ assert }) => {
    const { app, mail, smtp } = await useMailApp(driver, { mail: { encrypt: true } })
    await mail.sendLater((message) => void message.to('a@example.test').text('SECRET'))
    assert.notMatch(await dump(app), /SECRET|example\.test/)

    await app.workOff()
    assert.include(smtp.inbox[0].text, 'SECRET')
  })

  test('the fake asserts on the values', async ({ assert }) => {
    await useApp(driver)
    using fake = QueueManager.fake()
    register(Receipt)
    await Charge.start('a')
    await Charge.schedule('b').every('1d')
    await fake.drain()

    fake.assertPushed(Receipt, { payload: 'a next' })
    fake.assertChain(Charge, { output: 'a next output' })
    fake.assertScheduled(Charge, { payload: 'b' })
    assert.throws(() => fake.assertPushed(Charge, { payload: 'b' }), /'a'/)
  })

  test('commands withhold values without --reveal', async ({ assert }) => {
    const app = await useApp(driver)
    const id = await storeSecrets(app)
    const secretsIn = async (line: string) => {
      const { code, out } = await ace(app, line)
      assert.equal(code, 0)
      return out.match(/SECRET[ a-z]*/g) ?? []
    }

    for (const line of [`inspect ${id}`, `inspect ${id} --json`]) {
      assert.isEmpty(await secretsIn(line))
      const shown = await secretsIn(`${line} --reveal`)
      assert.deepEqual(shown, ['SECRET', 'SECRET tenant', 'SECRET next output'])
    }
    const { out: report } = await ace(app, `inspect ${id}`)
    assert.include(report, 'Encrypted: output. Add --reveal')
    assert.isEmpty(await secretsIn('scheduler_list --json'))
    assert.deepEqual(await secretsIn('scheduler_list --json --reveal'), ['SECRET schedule'])
  })

  test('the dashboard withholds values unless "reveal" allows the request', async ({ assert }) => {
    const app = await useApp(driver)
    const id = await storeSecrets(app)
    const { send } = await serveDashboard(app, {
      ...OPEN,
      reveal: async ({ request }) => request.header('x-role') === 'admin',
      redact: (value, { kind }) => (kind === 'carried' ? 'redacted' : value),
    })

    for (const path of [`job?id=${id}`, `chain?id=${id}`, 'schedules']) {
      const withheld = await send(`/queue/api/${path}`)
      assert.notInclude(withheld.text, 'SECRET')
      assert.include(withheld.text, 'Encrypted. The dashboard')

      const revealed = await send(`/queue/api/${path}`, { headers: { 'x-role': 'admin' } })
      assert.lengthOf(revealed.text.match(/SECRET/g)!, 1)
    }
  })
})
