import { Redis } from 'ioredis'
import { Queue, Worker } from 'groupmq'

const open = ({ host, port }) =>
  new Queue({ redis: new Redis({ host, port, maxRetriesPerRequest: null }), namespace: 'bench' })

export async function producer(target) {
  const queue = open(target)
  return {
    setUp() {},
    dispatchKeyed: (payloads) =>
      Promise.all(payloads.map((data) => queue.add({ groupId: data.key, data }))),
  }
}

export async function work(target, { concurrency }, handle) {
  const worker = new Worker({
    queue: open(target),
    concurrency,
    handler: (job) => handle(job.data),
  })
  void worker.run()
  return () => worker.close()
}
