import { test } from '@japa/runner'
import { rejects } from 'node:assert'

import { register } from '../chains/support.ts'
import Charge from '../fixtures/names/charge.ts'
import Refund from '../fixtures/names/refund.ts'
import { nameOf } from '../../src/jobs/definition/job_class.ts'
import { ChainJob, Job, Locator, QueueManager } from '../../index.ts'
import { eachDriver, readLedger, useApp, type TestApp } from '../support/app/main.ts'

const runs = () => readLedger('ran').map((entry: any) => `${entry.by} as ${entry.as}`)
const warnings = (app: TestApp) => app.logs.filter(({ level }) => level === 40).map((l) => l.msg)

/** Another class with the class name and the stored name of `Charge`. */
function editedCharge(): typeof Charge {
  class Edited extends Job {
    static options = { name: 'billing.charge', priority: 3 }
    async execute() {}
  }
  return Object.defineProperty(Edited, 'name', { value: 'Charge' })
}

eachDriver('names', ['sync', 'sqlite'], (driver, group) => {
  group.each.setup(() => Locator.clear())

  test('a subclass runs as itself, with a warning that says so', async ({ assert }) => {
    const app = await useApp(driver, { jobs: ['names/{charge,refund}.ts'] })
    await Refund.dispatch({})
    await Charge.dispatch({})
    await Refund.dispatch({})
    await app.workOff()

    assert.deepEqual(runs(), ['Refund as Refund', 'Charge as billing.charge', 'Refund as Refund'])
    assert.lengthOf(warnings(app), 1)
    assert.include(warnings(app)[0], 'so it is stored as "Refund"')
  })
})

eachDriver('names', ['sqlite'], (driver, group) => {
  group.each.setup(() => Locator.clear())

  test('a job stored under an inherited name runs as the only heir', async ({ assert }) => {
    const app = await useApp(driver, { jobs: ['names/refund.ts'] })
    await QueueManager.use().push({ id: 'old', name: 'billing.charge', payload: {}, attempts: 0 })
    await app.workOff()

    assert.deepEqual(runs(), ['Refund as billing.charge'])
    assert.include(warnings(app).join(), 'run as its subclass "Refund"')
  })

  test('a class that was reloaded is still its job', async ({ assert }) => {
    let latest: typeof Charge = Charge
    const slices = [{ name: 'billing', jobs: [async () => ({ default: latest })] }]
    const app = await useApp(driver, { queue: { slices } })
    latest = editedCharge()

    const { jobId } = await latest.dispatch({})
    assert.propertyVal(await app.store.getJob(jobId), 'name', 'billing.charge')
  })

  test('a class whose name another holds is refused', async ({ assert }) => {
    const app = await useApp(driver, { jobs: ['names/charge.ts'] })
    class Copied extends Job {
      static options = { ...Charge.options }
      async execute() {}
    }
    class Step extends ChainJob('names.step')<{ entry: true; input: null }> {
      async execute() {}
    }
    class SubStep extends Step {}
    register(Step)

    const refused = { code: 'E_DUPLICATE_JOB_NAME' }
    await rejects(Copied.dispatch({}).run(), { ...refused, message: /charge\.ts.*class Copied/ })
    await rejects(editedCharge().dispatchMany([{}]).run(), refused)
    await rejects(Copied.schedule({}).every('1h').run(), refused)
    await rejects(SubStep.start(null).run(), refused)
    assert.isEmpty(await app.store.countJobs({ cap: null }))
  })
})

test.group('Names', (group) => {
  group.each.timeout(60_000)

  test('only a name that a class gives itself, or takes from a mere base, is its own', ({
    assert,
  }) => {
    class Spread extends Charge {
      static options = { ...Charge.options, priority: 1 }
    }
    class Named extends Charge {
      static readonly jobName = 'billing.named'
    }
    class Grandchild extends Named {}
    abstract class Base extends Job {
      static options = { name: 'from.base' }
    }
    class OfBase extends Base {
      async execute() {}
    }
    class Computed extends Job {
      static get jobName() {
        return `app.${this.name}`
      }
      async execute() {}
    }
    class AlsoComputed extends Computed {}
    const wrap = (job: typeof Charge) => class extends job {}

    assert.deepEqual([Spread, Named, Grandchild, OfBase, AlsoComputed, wrap(Charge)].map(nameOf), [
      'Spread',
      'billing.named',
      'Grandchild',
      'from.base',
      'app.AlsoComputed',
      'billing.charge',
    ])
  })

  test('under the fake, two classes with one name each run their own jobs', async ({ assert }) => {
    await useApp('sync')
    using fake = QueueManager.fake()
    const ran: string[] = []
    const [First, Second] = ['first', 'second'].map((label) => {
      return class Notify extends Job {
        async execute() {
          ran.push(label)
        }
      }
    })
    for (const jobClass of [First, Second, First, Second]) await jobClass.dispatch({})
    await fake.drain()
    assert.deepEqual(ran, ['first', 'second', 'first', 'second'])
  })

  test('a job that is exported only by name is pointed out', async ({ assert }) => {
    const app = await useApp('sync', { jobs: ['names/{named_export,with_base}.ts'] })
    assert.lengthOf(warnings(app), 1)
    assert.match(warnings(app)[0], /named_export\.ts.*"export default class Overlooked"/)
  })
})
