/** A process of the app that dispatches what its parent orders. */
import type { Knex } from 'knex'

import { note, noteReady, trueNow, uptimeMs } from './journal.ts'
import type { Order } from '../workload.ts'
import { HAS_TRANSACTIONS, OUTBOX, type Task } from './perform.ts'
import { dispatchSoakRound } from '../soak/jobs.ts'
import { createIgnitor } from '../../support/app/ignitor.ts'
import { Kept, OpenPart, partKeys, Plain, SumParts, SumSettledParts, totalKeys } from './jobs.ts'
import { JOB_BY_RULE } from '../keys/jobs.ts'
import { DEBOUNCE, ruleOf } from '../keys/lanes.ts'
import type { Transaction } from '../../../src/stores/contract/main.ts'
import { lettersFor } from '../durable/letters.ts'
import { Import, Letter, Receive } from '../durable/jobs.ts'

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

interface Builder<Result> extends PromiseLike<Result> {
  useTransaction(trx: Transaction): PromiseLike<Result>
}

/** With an outbox everything goes through it. On Redis alone nothing is in a transaction. */
function endingOf({ ending }: Order): Order['ending'] {
  return OUTBOX ? (ending ?? 'committed') : HAS_TRANSACTIONS ? ending : undefined
}

/**
 * In a transaction, whether the call must take effect, or must not, is told by the app's table. Lucid
 * resolves even if the connection is lost at the commit, so one that `mustCommit` asks Knex.
 */
async function call<Result>(
  name: string,
  ending: Order['ending'],
  build: () => Builder<Result>,
  mustCommit = false
) {
  if (!ending) return build()
  const db = await app.container.make('lucid.db')
  let outcome: Promise<unknown> | undefined
  const result = await db.transaction(async (trx) => {
    outcome = (trx.knexClient as Knex.Transaction).executionPromise
    await trx.table('chaos_writes').insert({ name })
    const built = await build().useTransaction(trx)
    if (ending === 'rolled back') await trx.rollback()
    return built
  })
  if (mustCommit) await outcome
  return result
}

async function send<Result>(
  order: Order,
  build: () => Builder<Result>,
  keys = order.tasks.map(({ key }) => key)
) {
  const [{ id: dispatch, tasks }, ending] = [order, endingOf(order)]
  const lanes = tasks[0].lane ? tasks.map(({ lane }) => lane!) : undefined
  note({ event: 'sending', dispatch, keys, lanes, transactional: !!ending, at: trueNow() })
  const result = await call(dispatch, ending, build)
  const chainIds = [result].flat().flatMap((one: any) => one?.id ?? [])
  note({ event: 'resolved', dispatch, chainIds, at: trueNow() })
  return result
}

/** Each is named after its task, so that a second try with dedup is the same dispatch. */
async function sendSingly(order: Order, build: (task: Task) => Builder<unknown>) {
  for (const task of order.tasks) {
    await send({ ...order, id: `${task.key}+`, tasks: [task] }, () => build(task))
  }
}

/** Only the first step of a doomed part ever finishes. */
function stepsToFinish({ key, trait }: Task): string[] {
  return trait === 'doomed' ? partKeys(key).slice(0, 1) : partKeys(key)
}

async function sendFamily(order: Order) {
  const { id, tasks } = order
  const chains = await send(order, () => OpenPart.startMany(tasks), tasks.flatMap(stepsToFinish))
  const sum = (): Builder<unknown> =>
    tasks.some(({ trait }) => trait === 'doomed')
      ? SumSettledParts.start({ key: id, parts: tasks }).afterSettled(chains)
      : SumParts.start({ key: id, parts: tasks.map(({ key }) => key) }).after(chains)
  await send({ ...order, id: `${id}+` }, sum, totalKeys(id))
}

function sendKeyed(order: Order) {
  const rule = ruleOf(order.tasks[0].lane!)
  const job = JOB_BY_RULE[rule]
  if (rule !== 'debounced') return send(order, () => job.dispatchMany(order.tasks))
  return sendSingly(order, (task) => job.dispatch(task).debounce({ id: task.lane!, ...DEBOUNCE }))
}

/** A forgery that is rolled back must neither arrive nor keep the true letter's dedup id. */
async function sendLetters(order: Order) {
  const ending = endingOf(order)
  for (const { key } of order.tasks) {
    for (const letter of lettersFor(key)) {
      const post = (text: string) => () => Letter.send(key, text).dedup({ id: letter, ttl: '1h' })
      if (ending === 'rolled back') await call(letter, ending, post('a forgery'))
      await call(letter, ending && 'committed', post(letter), true)
    }
  }
}

async function carryOut(order: Order): Promise<unknown> {
  const { kind, tasks } = order
  switch (kind) {
    case 'soak':
      return dispatchSoakRound(order.id, order.count!)
    case 'family':
      return sendFamily(order)
    case 'keyed':
      return sendKeyed(order)
    case 'letters':
      return sendLetters(order)
    case 'import':
      return send(order, () => Import.dispatch(tasks[0]).priority(1))
    case 'urgent':
      return send(order, () => Plain.dispatch(tasks[0]).priority(1))
    case 'deduped':
    case 'receivers': {
      const job = kind === 'deduped' ? Plain : Receive
      return sendSingly(order, (task) => job.dispatch(task).dedup({ id: task.key, ttl: '1h' }))
    }
    case 'kept':
      return send(order, () => Kept.dispatchMany(tasks).toQueue('other'))
    case 'delayed': {
      const notBefore = uptimeMs() + DELAY_MS - ROUNDING_MS
      const delayed = tasks.map((task) => ({ ...task, notBefore }))
      return send(order, () => Plain.dispatchMany(delayed).in(DELAY_MS))
    }
    default:
      return send(order, () => Plain.dispatchMany(tasks))
  }
}

process.on('message', (order: Order) => {
  carryOut(order).then(
    () => note({ event: 'answered', order: order.id }),
    (error: Error) => note({ event: 'answered', order: order.id, error: String(error) })
  )
})
noteReady()
