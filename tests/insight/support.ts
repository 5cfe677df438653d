import { QueueManager } from '../../index.ts'
import { encoded } from '../management/managed.ts'
import type { Client } from '../stores/conformance/client.ts'
import type { JobListOptions, QueueManagement } from '../../src/types.ts'
import type { AttemptError } from '../../src/stores/contract/main.ts'
import { attemptError, fail, idsOf, type BatchOptions } from '../stores/conformance/builders.ts'

/** Its queue must have no other job that is due. */
export async function failWith(
  client: Client,
  error: string | Partial<AttemptError>,
  batch: BatchOptions = {}
): Promise<string> {
  const id = await client.add(batch)
  const own = typeof error === 'string' ? { message: error } : error
  await client.run(id, { ...fail(), error: { ...attemptError(), ...own } })
  return id
}

export function addValue(client: Client, value: unknown, batch: BatchOptions = {}) {
  return client.add({ payload: encoded(value), ...batch })
}

/** Follows the cursors to the end. */
export async function findAll(manage: QueueManagement, options: JobListOptions): Promise<string[]> {
  const { jobs, cursor } = await manage.jobs(options)
  return [...idsOf(jobs), ...(cursor ? await findAll(manage, { ...options, cursor }) : [])]
}

/** Each as "<attempt>: <message>". */
export async function linesOf(jobId: string): Promise<string[]> {
  const job = await QueueManager.manage().job(jobId)
  return job!.logs.flatMap(({ attempt, lines }) =>
    lines.map(({ message }) => `${attempt}: ${message}`)
  )
}
