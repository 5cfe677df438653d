import type { Adapter } from '@boringnode/queue/types'

import { encode } from '../payloads/codec.ts'
import { captureCarried } from '../context/carry.ts'
import { JobContext } from '../context/job_context.ts'
import type { Runtime } from '../runtime.ts'
import { validatePayload } from '../payloads/schema.ts'
import { encodeMeta, type JobMeta } from '../payloads/meta.ts'
import { newJobId } from '../../support/job_id.ts'
import { checkName } from '../../support/checks.ts'
import { dedupKey } from '../../stores/dedup_key.ts'
import { invalidOption } from '../../support/errors.ts'
import type { DispatchChoices } from './choices.ts'
import { nameOf, type JobReference } from '../definition/job_class.ts'
import type { JobBatch } from '../../stores/contract/main.ts'

export interface PreparedBatch {
  batch: JobBatch

  /** As the app gave them, for events and tracing. */
  payloads: readonly unknown[]
  meta: JobMeta

  /** Undefined is the default adapter. */
  adapter: string | (() => Adapter) | undefined
}

/** Resolves a dispatch's options, and checks and encodes its payloads. Stores nothing. */
export async function prepareBatch(
  runtime: Runtime,
  job: JobReference,
  payloads: readonly unknown[],
  choices: DispatchChoices
): Promise<PreparedBatch> {
  const { registry, settings } = runtime
  if (!Array.isArray(payloads)) throw invalidOption('payloads', payloads, 'an array')
  const meta: JobMeta = { carried: captureCarried(settings.carry, settings.payload) }
  const name = checkName(nameOf(job), 'job name')
  if (registry.hasUnloadedSlices) await registry.loadSlicesUntil(name)

  const jobClass = typeof job === 'string' ? registry.get(job) : job
  const queue = choices.queue ?? runtime.options.queueOf(jobClass, registry.sliceOf(name)?.queue)
  const options = runtime.options.resolve(jobClass, queue)
  const startsChain = jobClass?.$isStep === true

  if (jobClass?.schema) {
    for (const payload of payloads) await validatePayload(name, jobClass.schema, payload)
  }
  const subject = `the payload of "${name}"`
  const items = Array.from(payloads, (payload) => ({
    id: newJobId(),
    payload: encode(payload, settings.payload, subject),
  }))

  const { dedup, blockerIds } = choices
  const batch: JobBatch = {
    items,
    name,
    queue,
    groupId: choices.groupId ?? null,
    priority: choices.priority ?? options.priority,
    meta: encodeMeta(meta),
    due: choices.due ?? null,
    startsChain,
    fromJob: JobContext.get() !== null,
    dedup: dedup
      ? {
          key: dedupKey(startsChain ? null : queue, `${name}::${dedup.id}`),
          namedId: `${name}::${dedup.id}`,
          ttlMs: dedup.ttlMs,
          extend: dedup.extend,
          replace: dedup.replace,
        }
      : null,
    blockers: blockerIds?.length
      ? { chainIds: blockerIds, keepFailedMs: settings.chains.keepFailedMs }
      : null,
  }
  return { batch, payloads, meta, adapter: choices.adapter ?? options.adapter }
}
