import { randomUUID } from 'node:crypto'

import { unavailable } from './redis_link.ts'
import { E_UNSUPPORTED_FEATURE } from '../errors.ts'
import { isStoreFull } from '../store_full.ts'
import { splitIntoParts, storedBytes, uploadBytes } from './batch_size.ts'
import { flag } from './fields.ts'
import { encodeBatch, encodeItems, encodePlainBatch } from './encoding.ts'
import {
  COMMIT_BATCH,
  DISCARD_BATCH,
  ENQUEUE,
  ENQUEUE_IN_RESERVE,
  ENQUEUE_PLAIN,
  STAGE_BATCH,
  STAGE_IN_RESERVE,
} from './scripts.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import type { DedupOutcome, DedupResult, JobBatch } from '../contract/main.ts'
import { featureOf, usesKeys } from '../features.ts'

type Parts = JobBatch['items'][]

/** `wakeUp` gives a channel and a message for the script to publish, or nothing. */
export async function enqueue(
  runner: ScriptRunner,
  batch: JobBatch,
  wakeUp: (queue: string) => string
): Promise<DedupResult | null> {
  const feature = featureOf(batch)
  if (feature) await runner.requireFormat(feature)
  if (feature && usesKeys(batch)) await runner.catchUp()
  const parts = splitIntoParts(batch)
  try {
    const plain = parts.length === 1 && encodePlainBatch(batch)
    if (!plain) return await store(runner, batch, parts, false)
    plain.push(wakeUp(batch.queue))
    await runner.write(ENQUEUE_PLAIN, plain)
    return null
  } catch (error) {
    if (!batch.fromJob || !isStoreFull(error)) throw error
    return store(runner, batch, parts, true)
  }
}

async function store(runner: ScriptRunner, batch: JobBatch, parts: Parts, inReserve: boolean) {
  if (parts.length > 1) {
    await storeInParts(runner, batch, parts, inReserve)
    return null
  }

  const args: string[] = encodeBatch(batch)
  if (inReserve) args.push(String(storedBytes(batch)))
  const script = inReserve ? ENQUEUE_IN_RESERVE : ENQUEUE
  const written = await runner.write<[DedupOutcome, string]>(script, args)
  if (written.unfinished) await runner.finishTasks()
  return batch.dedup ? { outcome: written.result[0], jobId: written.result[1] } : null
}

/** All or nothing: no part is seen before the commit, and after it none can be lost. */
async function storeInParts(
  runner: ScriptRunner,
  batch: JobBatch,
  parts: Parts,
  inReserve: boolean
) {
  const batchId = randomUUID()
  const stage = inReserve ? STAGE_IN_RESERVE : STAGE_BATCH
  let growth = storedBytes(batch)
  try {
    for (const [number, items] of parts.entries()) {
      await runner.write(stage, [
        batchId,
        growth,
        flag(inReserve),
        number,
        encodeItems(batch, items),
      ])
      growth -= uploadBytes(items)
    }
  } catch (error) {
    // The staged parts would expire, but until then they would keep the server full.
    if (isStoreFull(error) || error instanceof E_UNSUPPORTED_FEATURE)
      await runner.write(DISCARD_BATCH, [batchId])
    throw error
  }

  const [header, , blockers] = encodeBatch({ ...batch, items: [] })
  const whole = [parts.length, batch.items.length, header, blockers]
  const commit = [batchId, growth, flag(inReserve), ...whole]
  const { result } = await runner.write<Integer>(COMMIT_BATCH, commit)
  if (Number(result) === 0) {
    throw unavailable(new Error('it lost part of a batch, so none of the batch was stored'))
  }
  await runner.finishTasks(`batch:${batchId}`, usesKeys(batch))
}
