import pg from 'pg'
import { DBOS, DBOSClient } from '@dbos-inc/dbos-sdk'

const QUEUE = 'bench'

/** Its default of a second would cap the rate at one job a second for each slot. */
const POLL_MS = 1

const urlOf = ({ connection: { user, host, port, database } }) =>
  `postgres://${user}@${host}:${port}/${database}`

function launch(target) {
  DBOS.setConfig({
    name: 'bench',
    systemDatabaseUrl: urlOf(target),
    systemDatabasePoolSize: 20,
    applicationVersion: '1',
    runAdminServer: false,
    logLevel: 'error',
  })
  return DBOS.launch()
}

export async function producer(target) {
  const pool = new pg.Pool({ connectionString: urlOf(target), max: 1 })
  const unfinished = `select 1 from dbos.workflow_status where status in ('ENQUEUED', 'PENDING') limit 1`
  return {
    async setUp() {
      await launch(target)
      await DBOS.shutdown()
    },
    async fillCheckpointed(count) {
      const client = await DBOSClient.create({ systemDatabaseUrl: urlOf(target) })
      for (let n = 0; n < count; n++) {
        await client.enqueue({ queueName: QUEUE, workflowName: 'job' }, n)
      }
      await client.destroy()
    },
    hasUnfinished: async () => (await pool.query(unfinished)).rowCount > 0,
  }
}

export async function work(target, { concurrency }, handle) {
  const job = async (index) => {
    for (const step of [0, 1, 2]) {
      const n = index * 3 + step
      await DBOS.runStep(() => handle({ n }).then(() => n), { name: `step ${step}` })
    }
  }
  DBOS.registerWorkflow(job, { name: 'job' })
  await launch(target)
  await DBOS.registerQueue(QUEUE, { workerConcurrency: concurrency, minPollingIntervalMs: POLL_MS })
  return () => DBOS.shutdown()
}
