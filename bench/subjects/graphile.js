import { Logger, makeWorkerUtils, run } from 'graphile-worker'

const logger = new Logger(() => (level, message) => level === 'error' && console.error(message))

const BATCHED = { localQueue: { size: 500 }, completeJobBatchDelay: 0, failJobBatchDelay: 0 }

function connectionString({ connection: { user, host, port, database } }) {
  return `postgres://${user}@${host}:${port}/${database}`
}

export async function producer(target) {
  const utils = await makeWorkerUtils({ connectionString: connectionString(target), logger })
  const anyJob = 'select 1 from graphile_worker._private_jobs limit 1'
  let sent = 0
  return {
    setUp: () => utils.migrate(),
    dispatch: (payload) => utils.addJob('job', payload),
    dispatchMany: (payloads) =>
      utils.addJobs(payloads.map((payload) => ({ identifier: 'job', payload }))),
    dispatchKeyed: (payloads) =>
      utils.addJobs(
        payloads.map((payload) => {
          // It orders by `runAt` alone, which the jobs of one statement would share.
          const runAt = new Date(++sent)
          return { identifier: 'job', payload, queueName: payload.key, runAt }
        })
      ),
    hasUnfinished: () =>
      utils.withPgClient(async (client) => (await client.query(anyJob)).rowCount > 0),
  }
}

export async function work(target, { concurrency, batched }, handle) {
  const runner = await run({
    connectionString: connectionString(target),
    concurrency,
    maxPoolSize: concurrency + 1,
    logger,
    noHandleSignals: true,
    taskList: { job: handle },
    preset: { worker: batched ? BATCHED : {} },
  })
  return () => runner.stop()
}
