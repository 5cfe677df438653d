import { QueueManager } from '../../index.ts'
import type { StoreName } from '../support/stores.ts'
import { Client } from '../stores/conformance/client.ts'
import { fixture, useApp, type AppOptions } from '../support/app/main.ts'
import { encode } from '../../src/jobs/payloads/codec.ts'
import { fail, type BatchOptions } from '../stores/conformance/builders.ts'

export const encoded = (value: unknown) => encode(value, { maxBytes: 1e7, maxDepth: 20 }, 'it')

/** An app with no worker: the test plays its part through `client`. */
export async function useManaged(store: StoreName = 'memory', options: AppOptions = {}) {
  const app = await (store === 'memory'
    ? useApp('sync', { extension: fixture('management/memory.ts'), ...options })
    : useApp(store, options))
  const client = new Client(app.store)

  /** Their queue must have no other job that is due. */
  async function addFailed(size: number, batch: BatchOptions = {}) {
    const ids = await client.addMany(size, batch)
    for (let left = size; left > 0; left -= 500) {
      const held = await client.claim({ queues: [batch.queue ?? 'default'], limit: 500 })
      await client.settle(held, fail())
    }
    return ids
  }

  return { app, client, addFailed, manage: QueueManager.manage() }
}
