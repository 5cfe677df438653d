// What the registry's 0.6 runs: @boringnode/queue's own worker and adapters.
import Knex from 'knex'
import { Redis } from 'ioredis'
import { knex } from '@boringnode/queue/drivers/knex_adapter'
import { redis } from '@boringnode/queue/drivers/redis_adapter'
import { Job, Locator, QueueManager, QueueSchemaService, Worker } from '@boringnode/queue'

let handler

class Plain extends Job {
  async execute() {
    await handler(this.payload)
  }
}

function connect(target) {
  const connection = target.client ? Knex(target) : new Redis(target)

  // It takes a client of another ioredis version for options, and then connects to the default port.
  const adapter = target.client ? knex(connection) : redis({ ...target, keyPrefix: '' })
  return { connection, config: { default: 'main', adapters: { main: adapter } } }
}

export async function producer(target) {
  const { connection, config } = connect(target)
  await QueueManager.init(config)
  const batch = target.client === 'better-sqlite3' ? 500 : 1000

  return {
    async setUp() {
      if (!target.client) return
      await new QueueSchemaService(connection).createJobsTable()
      await new QueueSchemaService(connection).createSchedulesTable()
    },
    dispatch: (payload) => Plain.dispatch(payload).run(),
    async dispatchMany(payloads) {
      for (let from = 0; from < payloads.length; from += batch) {
        await Plain.dispatchMany(payloads.slice(from, from + batch))
      }
    },
    hasUnfinished: async () =>
      Boolean(
        await (target.client
          ? connection('queue_jobs').first('id')
          : connection.hlen('jobs::default::data'))
      ),
  }
}

export async function work(target, { concurrency }, handle) {
  handler = handle
  Locator.register('Plain', Plain)
  const worker = new Worker({ ...connect(target).config, worker: { concurrency } })
  await worker.init()
  void worker.start()
  return () => worker.stop()
}
