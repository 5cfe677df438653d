import { ChainJob, Job } from '../../../../index.ts'
import type { JobOptions } from '../../../../src/types.ts'

type Payload = { accountId: number; tags: string[]; parentId?: number }

export class Sync extends Job<Payload> {
  static options: JobOptions<Payload> = {
    limit: { key: (payload) => payload.accountId, ordered: true },
  }
  async execute() {}
}

export class SyncStep extends ChainJob('sync')<{ entry: true; input: Payload }> {
  static options: JobOptions<Payload> = {
    limit: { key: ({ tags }) => tags.join(), rate: { max: 1, per: '1m' } },
  }
  async execute() {}
}

// @ts-expect-error Property 'account' does not exist on type 'Payload'
Sync.options = { limit: { key: (payload) => payload.account, concurrency: 1 } }

// @ts-expect-error Type 'string[]' is not assignable to type
Sync.options = { limit: { key: (payload) => payload.tags, concurrency: 1 } }

// @ts-expect-error Type 'undefined' is not assignable to type
Sync.options = { limit: { key: (payload) => payload.parentId, concurrency: 1 } }

// @ts-expect-error Type 'Promise<number>' is not assignable to type
Sync.options = { limit: { key: async (payload) => payload.accountId, concurrency: 1 } }

// @ts-expect-error Property 'wait' is missing
Sync.dispatch({ accountId: 1, tags: [] }).debounce({ id: 1 })

// @ts-expect-error Property 'debounce' does not exist
Sync.dispatchMany([]).debounce({ id: 1, wait: '5s' })
