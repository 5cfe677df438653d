// One producer or worker of one subject, driven by the benchmark over IPC. It runs with no loader.
import { Tally } from './tally.js'

const { subject, role, target, options } = JSON.parse(process.argv[2])
const module = await import(`./${subject}.js`)

process.on('disconnect', () => process.exit())

/** Milliseconds on a clock that all processes share. */
const now = () => Number(process.hrtime.bigint()) / 1e6
const numbered = (from, count) => Array.from({ length: count }, (_, index) => ({ n: from + index }))

async function producerCommands() {
  const producer = await module.producer(target, options)
  const timed = async (work) => {
    const startedAt = now()
    await work()
    return now() - startedAt
  }
  return {
    ...producer,
    fill: (from, count, batchOptions) =>
      timed(async () => {
        for (let done = 0; done < count; done += 1000) {
          await producer.dispatchMany(
            numbered(from + done, Math.min(1000, count - done)),
            batchOptions
          )
        }
      }),
    async fillKeyed(count, keys, prefix) {
      for (let done = 0; done < count; done += 1000) {
        const payloads = numbered(done, Math.min(1000, count - done))
        await producer.dispatchKeyed(payloads.map(({ n }) => ({ n, key: `${prefix}${n % keys}` })))
      }
    },
    async fillLarge(from, count, bytes) {
      const filler = 'x'.repeat(bytes)
      for (const payload of numbered(from, count)) await producer.dispatch({ ...payload, filler })
    },
    fillOneByOne: (from, count) =>
      timed(async () => {
        for (const payload of numbered(from, count)) await producer.dispatch(payload)
      }),
    fillFiftyAtOnce: (from, count) =>
      timed(() => {
        const payloads = numbered(from, count).values()
        const callers = Array.from({ length: 50 }, async () => {
          for (const payload of payloads) await producer.dispatch(payload)
        })
        return Promise.all(callers)
      }),
    dispatchStamped: async (n) => void (await producer.dispatch({ n, sentAt: now() })),
    async emptiedAt() {
      while (await producer.hasUnfinished());
      return now()
    },
  }
}

/** Takes one job and never ends it, so that its key never moves. */
async function holderCommands() {
  const holding = Promise.withResolvers()
  await module.work(target, { ...options, concurrency: 1 }, () => {
    holding.resolve()
    return new Promise(() => {})
  })
  return { holding: () => holding.promise }
}

async function workerCommands() {
  const tally = new Tally(options, now)
  const stop = await module.work(target, options, (payload) => tally.handle(payload))
  return {
    reached: (count) => tally.reached(count),
    memory: () => tally.memory(),
    async stop() {
      await stop()
      return tally.report()
    },
  }
}

const ROLES = { producer: producerCommands, worker: workerCommands, holder: holderCommands }
const commands = await ROLES[role]()
process.on('message', async ({ id, command, args }) => {
  process.send({ id, result: await commands[command](...args) })
})
process.send({ id: 0 })
