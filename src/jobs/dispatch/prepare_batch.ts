import type { Adapter } from '@boringnode/queue/types'

import { encode } from '../payloads/codec.ts'
import { encrypt, isEncrypted } from '../payloads/encryption.ts'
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
import { checkScope } from '../../limits/scopes.ts'
import { debounceOf, keyOf } from '../../limits/keys.ts'
import type { Dedup, JobBatch, JobKey } from '../../stores/contract/main.ts'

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

  const encrypts = options.encrypt || (choices.encrypt && jobClass?.options?.encrypt !== false)
  if (encrypts && meta.carried && !isEncrypted(meta.carried)) meta.carried = encrypt(meta.carried)

  const validated: unknown[] = []
  if (jobClass?.schema) {
    for (const one of payloads) validated.push(await validatePayload(name, jobClass.schema, one))
  }
  const subject = `the payload of "${name}"`
  const items: JobBatch['items'] = Array.from(payloads, (payload) => ({
    id: newJobId(),
    payload: encode(payload, settings.payload, subject),
  }))
  if (encrypts) for (const item of items) item.payload = encrypt(item.payload)

  const { limit } = options
  if (limit) {
    checkScope(runtime, jobClass!, limit)
    const asJobSeesThem = jobClass!.schema ? validated : payloads
    items.forEach((item, index) => (item.key = keyOf(name, limit, asJobSeesThem[index])))
  }

  const { dedup, debounce, blockerIds, settled } = choices
  if (blockerIds?.length) meta.settled = settled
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
    dedup: dedup ? dedupOf(name, startsChain ? null : queue, dedup, items[0].key) : null,
    blockers: blockerIds?.length
      ? { chainIds: blockerIds, keepFailedMs: settings.chains.keepFailedMs, settled }
      : null,
  }
  if (encrypts || isEncrypted(meta.carried ?? '')) batch.encrypted = true
  if (debounce) {
    refuseBesideDebounce(name, choices)
    batch.debounce = debounceOf(name, debounce)
  }
  return { batch, payloads, meta, adapter: choices.adapter ?? options.adapter }
}

function dedupOf(
  name: string,
  queue: string | null,
  { id, ttlMs, extend, replace }: NonNullable<DispatchChoices['dedup']>,
  limitKey: JobKey | undefined
): Dedup {
  // A job keeps its key when its payload is replaced, so only a payload of that key may replace it.
  const namedId = replace && limitKey ? `${name}::${id}::${limitKey.id}` : `${name}::${id}`
  return { key: dedupKey(queue, namedId), namedId, ttlMs, extend, replace }
}

function refuseBesideDebounce(name: string, { dedup, due }: DispatchChoices): void {
  if (!dedup && !due) return
  const expected = 'either that or debounce(), which decides both which dispatch runs and when'
  throw invalidOption(`dispatch of "${name}"`, dedup ? 'dedup()' : 'in() or at()', expected)
}
