// The built package in an AdonisJS app. Its worker is the `queue:work` command.
import { QueueManager, QueueSchemaService } from '../../build/index.js'
import { timeTallies } from './app/tallies.js'
import { fillWaiting } from './app/waiting.js'
import { progressCommands } from './app/progress.js'
import { insightCommands } from './app/insight.js'
import { outboxCommands } from './app/outbox.js'
import { createIgnitor } from './app/ignitor.js'
import { Checkpointed, FanIn, Leaf, Ordered, Plain, setHandler, Step } from './app/jobs.js'

export async function producer(target, options) {
  const app = await boot(createIgnitor(target, options))
  const db = target.client && (await app.container.make('lucid.db'))
  const knex = db?.connection().getWriteClient()

  return {
    ...outboxCommands(db),
    ...progressCommands(),
    ...insightCommands(knex, target),
    fillWaiting,
    timeTallies,
    async setUp() {
      if (!knex) return
      await new QueueSchemaService(knex).createJobsTable()
      await new QueueSchemaService(knex).createSchedulesTable()
    },
    dispatch: (payload) => Plain.dispatch(payload).run(),
    dispatchMany: (payloads, { delay = 0 } = {}) => Plain.dispatchMany(payloads).in(delay).run(),
    dispatchKeyed: (payloads) => (options.unlimited ? Plain : Ordered).dispatchMany(payloads).run(),
    async delayOneOnEach(queues) {
      for (const queue of queues) await Plain.dispatch({ n: 0 }).toQueue(queue).in('1d')
    },
    async hasUnfinished() {
      for (const status of ['active', 'pending']) {
        if (await anyListed(status)) return true
      }
      return false
    },
    async countJobs(state) {
      const [queue] = await QueueManager.manage().queues()
      return queue?.counts[state] ?? 0
    },
    async fillCheckpointed(count) {
      await Checkpointed.dispatchMany(Array.from({ length: count }, (_, n) => ({ n })))
    },
    async fillChains(count) {
      const inputs = Array.from({ length: count }, (_, index) => ({ n: index * 3, left: 2 }))
      await Step.startMany(inputs)
    },
    async startWideChain(width) {
      const leaves = await Leaf.startMany(Array.from({ length: width }, (_, n) => ({ n })))
      const { id } = await FanIn.start({ width }).after(leaves)
      return id
    },
    async fillFanIns(count, width) {
      for (let first = 0; first < count * (width + 1); first += width + 1) {
        const inputs = Array.from({ length: width }, (_, index) => ({ n: first + index }))
        await FanIn.start({ n: first + width, width }).after(await Leaf.startMany(inputs))
      }
    },
  }
}

export async function work(target, options, handle) {
  setHandler(handle)
  const ignitor = createIgnitor(target, options)
  if (options.bootOnly) await boot(ignitor)
  else if (options.servePort) await serveDashboard(ignitor, options.servePort)
  else await runWorkCommand(ignitor, options)
  return () => ignitor.terminate()
}

async function boot(ignitor) {
  const app = ignitor.createApp('console')
  await app.init()
  await app.boot()
  await app.start(() => {})
  return app
}

async function serveDashboard(ignitor, port) {
  Object.assign(process.env, { HOST: '127.0.0.1', PORT: port })
  const mount = async () => {
    const { queueDashboard } = await import('../../build/src/dashboard/main.js')
    queueDashboard({ authorize: () => true })
  }
  await ignitor
    .tap((app) => app.starting(mount))
    .httpServer()
    .start()
}

async function runWorkCommand(ignitor, options) {
  const started = Promise.withResolvers()
  ignitor.tap((app) => {
    app.booted(async () =>
      (await app.container.make('emitter')).on('queue:worker:started', started.resolve)
    )
  })
  const served = options.allQueues ? ['--all-queues'] : ['-q', `${options.queues ?? 'default'}`]
  const working = ignitor.ace().handle(['queue:work', '-c', `${options.concurrency}`, ...served])
  await Promise.race([started.promise, working])
}

async function anyListed(state) {
  const { jobs } = await QueueManager.manage().jobs({ queue: 'default', state, limit: 1 })
  return jobs.length > 0
}
