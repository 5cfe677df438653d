import { randomUUID } from 'node:crypto'

import { COMMIT_BATCH, DISCARD_BATCH, ENQUEUE, ENQUEUE_PLAIN, STAGE_BATCH } from './scripts.ts'
import { isReply, unavailable } from './redis_link.ts'
import { BLOCKERS_PER_GROUP } from './record_format.ts'
import { encodeBatch, encodeItems, encodePlainBatch } from './encoding.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import type { DedupOutcome, DedupResult, JobBatch } from '../contract/main.ts'

const JOBS_PER_PART = 1000
const CHARACTERS_PER_PART = 1024 * 1024

/** `wakeUp` gives a channel and a message for the script to publish, or nothing. */
export async function enqueue(
  runner: ScriptRunner,
  batch: JobBatch,
  wakeUp: (queue: string) => string
): Promise<DedupResult | null> {
  const parts = batch.items.length === 1 ? [batch.items] : splitIntoParts(batch)
  if (parts.length > 1) {
    await enqueueInParts(runner, batch, parts)
    return null
  }

  const plain = encodePlainBatch(batch)
  if (plain) {
    plain.push(wakeUp(batch.queue))
    await runner.write(ENQUEUE_PLAIN, plain)
    return null
  }

  const written = await runner.write<[DedupOutcome, string]>(ENQUEUE, encodeBatch(batch))
  if (written.unfinished) await runner.finishTasks()
  return batch.dedup ? { outcome: written.result[0], jobId: written.result[1] } : null
}

/** Each part is as much as one script should store. */
function splitIntoParts({
  items,
  meta,
  due,
  startsChain,
  blockers,
}: JobBatch): JobBatch['items'][] {
  const blockerGroups = Math.ceil((blockers?.chainIds.length ?? 0) / BLOCKERS_PER_GROUP)
  const jobsPerPart = JOBS_PER_PART / (1 + Number(startsChain || due !== null) + 10 * blockerGroups)

  const parts: JobBatch['items'][] = [[]]
  let characters = 0
  for (const item of items) {
    if (parts.at(-1)!.length >= jobsPerPart || characters >= CHARACTERS_PER_PART) {
      parts.push([])
      characters = 0
    }
    parts.at(-1)!.push(item)
    characters += item.payload.length + meta.length
  }
  return parts
}

/** All or nothing: no part is seen before the commit, and after it none can be lost. */
async function enqueueInParts(runner: ScriptRunner, batch: JobBatch, parts: JobBatch['items'][]) {
  const batchId = randomUUID()
  const [header, , blockers] = encodeBatch({ ...batch, items: [] })
  try {
    for (const [number, items] of parts.entries()) {
      await runner.write(STAGE_BATCH, [batchId, number, encodeItems(items)])
    }
  } catch (error) {
    // The staged parts would expire, but until then they would keep the server full.
    if (isReply((error as Error).cause, 'OOM')) await runner.write(DISCARD_BATCH, [batchId])
    throw error
  }

  const commit = [batchId, parts.length, batch.items.length, header, blockers]
  const { result } = await runner.write<Integer>(COMMIT_BATCH, commit)
  if (Number(result) === 0) {
    throw unavailable(new Error('it lost part of a batch, so none of the batch was stored'))
  }
  await runner.finishTasks(`batch:${batchId}`)
}
