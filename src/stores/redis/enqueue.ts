import { randomUUID } from 'node:crypto'

import { unavailable } from './redis_link.ts'
import { E_UNSUPPORTED_FEATURE } from '../errors.ts'
import { isOutage } from '../../support/errors.ts'
import { Coalescer, type BatchWriter } from '../coalescer.ts'
import { isStoreFull } from '../store_full.ts'
import { splitIntoParts, storedBytes, uploadBytes } from './batch_size.ts'
import { flag } from './fields.ts'
import { encodeBatch, encodeHeader, encodeItems, encodePlainBatches } from './encoding.ts'
import {
  COMMIT_BATCH,
  DISCARD_BATCH,
  ENQUEUE,
  ENQUEUE_EACH,
  ENQUEUE_IN_RESERVE,
  ENQUEUE_PLAIN,
  STAGE_BATCH,
  STAGE_IN_RESERVE,
} from './scripts.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import type { DedupOutcome, DedupResult, JobBatch } from '../contract/main.ts'
import { featureOf, usesKeys } from '../features.ts'

type Parts = JobBatch['items'][]
type Held = [outcome: DedupOutcome, holderId: string]

/** Stores dispatches in the order of their calls. */
export class Dispatcher implements BatchWriter {
  readonly keepsOrder = true

  #runner: ScriptRunner
  #wakeUp: (queue: string) => string
  #coalescer = new Coalescer(this)

  /** Resolves when the last dispatch that had to wait for a check has been passed on. */
  #line?: Promise<void>

  /** `wakeUp` gives a channel and a message for a script to publish, or nothing. */
  constructor(runner: ScriptRunner, wakeUp: (queue: string) => string) {
    this.#runner = runner
    this.#wakeUp = wakeUp
  }

  enqueue(batch: JobBatch): Promise<DedupResult | null> {
    const feature = featureOf(batch)
    const checking = feature && !this.#runner.isUpToDate ? this.#check(feature, batch) : undefined
    return checking || this.#line
      ? this.#enqueueAfter(checking, batch)
      : this.#coalescer.enqueue(batch)
  }

  flush(): void {
    this.#coalescer.flush()
  }

  /** One with blockers may leave tasks, and the time of its script grows with them. */
  mayShare({ blockers }: JobBatch): boolean {
    return !blockers
  }

  async alone(batch: JobBatch): Promise<DedupResult | null> {
    const parts = splitIntoParts(batch)
    try {
      const plain = parts.length === 1 && encodePlainBatches([batch])
      if (!plain) return await store(this.#runner, batch, parts, false)
      plain.push(this.#wakeUp(batch.queue))
      await this.#runner.write(ENQUEUE_PLAIN, plain)
      return null
    } catch (error) {
      if (!batch.fromJob || !isStoreFull(error)) throw error
      return store(this.#runner, batch, parts, true)
    }
  }

  async together(batches: JobBatch[]): Promise<(DedupResult | null)[]> {
    try {
      const plain = encodePlainBatches(batches)
      if (plain) {
        plain.push(this.#wakeUp(batches[0].queue))
        await this.#runner.write(ENQUEUE_PLAIN, plain)
        return batches.map(() => null)
      }
      const args = batches.flatMap((batch) => [encodeHeader(batch), encodeItems(batch)])
      const written = await this.#runner.write<(Held | null)[]>(ENQUEUE_EACH, args)
      if (written.unfinished) await this.#runner.finishTasks()
      return written.result.map((held) => held && { outcome: held[0], jobId: held[1] })
    } catch (error) {
      // A full server refuses a script before its first write, and some may be due the reserve.
      if (isOutage(error) && !isStoreFull(error)) throw error
      return []
    }
  }

  async #check(feature: string, batch: JobBatch): Promise<void> {
    await this.#runner.requireFormat(feature)
    if (usesKeys(batch)) await this.#runner.catchUp()
  }

  /** The checks run side by side, so that in an outage each fails in its own time. */
  #enqueueAfter(checking: Promise<void> | undefined, batch: JobBatch): Promise<DedupResult | null> {
    const turn = Promise.allSettled([checking, this.#line])
    const result = turn.then(([check]) => {
      if (this.#line === line) this.#line = undefined
      if (check.status === 'rejected') throw check.reason
      return this.#coalescer.enqueue(batch)
    })
    const line: Promise<void> = (this.#line = turn.then(() => {}))
    return result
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
  const written = await runner.write<Held>(script, args)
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
