/** A process of the app that dispatches what its parent orders. */
import { note, noteReady, trueNow, uptimeMs } from './journal.ts'
import type { Order } from '../workload.ts'
import { HAS_TRANSACTIONS, type Task } from './perform.ts'
import { dispatchSoakRound } from '../soak/jobs.ts'
import { createIgnitor } from '../../support/app/ignitor.ts'
import { Kept, OpenPart, partKeys, Plain, SumParts, totalKeys } from './jobs.ts'
import { JOB_BY_RULE } from '../keys/jobs.ts'
import { DEBOUNCE, ruleOf } from '../keys/lanes.ts'
import type { Transaction } from '../../../src/stores/contract/main.ts'

const DELAY_MS = 300

/** Clocks are read in whole milliseconds. */
const ROUNDING_MS = 5

process.on('disconnect', () => process.exit())
const spec = JSON.parse(process.env.QUEUE_TEST_APP!)
const ignitor = await createIgnitor(spec, (line) => void process.stdout.write(line))
const app = ignitor.createApp('console')
await app.init()
await app.boot()
await app.start(() => {})

async function send<Result>(
  dispatch: string,
  keys: string[],
  call: PromiseLike<Result>,
  lanes?: string[]
) {
  note({ event: 'sending', dispatch, keys, lanes, transactional: false, at: trueNow() })
  const result = await call
  const chainIds = [result].flat().flatMap((one: any) => one.id ?? [])
  note({ event: 'resolved', dispatch, chainIds, at: trueNow() })
  return result
}

async function sendFamily({ id, tasks }: Order) {
  const parts = tasks.map(({ key }) => key)
  const chains = await send(id, parts.flatMap(partKeys), OpenPart.startMany(tasks))
  await send(`${id}+`, totalKeys(id), SumParts.start({ key: id, parts }).after(chains))
}

type Builder = PromiseLike<unknown> & { useTransaction(trx: Transaction): PromiseLike<unknown> }

/** In a transaction, whether these jobs must run, or must not, is told by the app's table alone. */
async function sendTasks({ id, tasks, ending }: Order, build: () => Builder) {
  const keys = tasks.map(({ key }) => key)
  const lanes = tasks[0].lane ? tasks.map(({ lane }) => lane!) : undefined
  if (!ending || !HAS_TRANSACTIONS) return send(id, keys, build(), lanes)

  const db = await app.container.make('lucid.db')
  note({ event: 'sending', dispatch: id, keys, lanes, transactional: true, at: trueNow() })
  await db.transaction(async (trx) => {
    await trx.table('chaos_writes').insert({ name: id })
    await build().useTransaction(trx)
    if (ending === 'rolled back') await trx.rollback()
  })
  note({ event: 'resolved', dispatch: id, chainIds: [], at: trueNow() })
}

async function sendKeyed(order: Order) {
  const { tasks } = order
  const rule = ruleOf(tasks[0].lane!)
  const job = JOB_BY_RULE[rule]
  if (rule !== 'debounced') return sendTasks(order, () => job.dispatchMany(tasks))

  const debounced = (task: Task) => job.dispatch(task).debounce({ id: task.lane!, ...DEBOUNCE })
  for (const task of tasks) {
    await sendTasks({ ...order, id: `${task.key}+`, tasks: [task] }, () => debounced(task))
  }
}

async function carryOut(order: Order): Promise<unknown> {
  const { id, kind, tasks } = order
  const keys = tasks.map(({ key }) => key)
  switch (kind) {
    case 'soak':
      return dispatchSoakRound(order.id, order.count!)
    case 'family':
      return sendFamily(order)
    case 'urgent':
      return send(id, keys, Plain.dispatch(tasks[0]).priority(1))
    case 'deduped':
      return send(id, keys, Plain.dispatch(tasks[0]).dedup({ id: keys[0], ttl: '1h' }))
    case 'kept':
      return send(id, keys, Kept.dispatchMany(tasks).toQueue('other'))
    case 'delayed': {
      const notBefore = uptimeMs() + DELAY_MS - ROUNDING_MS
      const delayed = tasks.map((task) => ({ ...task, notBefore }))
      return send(id, keys, Plain.dispatchMany(delayed).in(DELAY_MS))
    }
    case 'keyed':
      return sendKeyed(order)
    default:
      return sendTasks(order, () => Plain.dispatchMany(tasks))
  }
}

process.on('message', (order: Order) => {
  carryOut(order).then(
    () => note({ event: 'answered', order: order.id }),
    (error: Error) => note({ event: 'answered', order: order.id, error: String(error) })
  )
})
noteReady()
