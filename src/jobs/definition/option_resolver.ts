import type { Logger } from '@adonisjs/core/logger'

import type { Settings } from '../settings.ts'
import { exponentialBackoff, type BackoffStrategy } from './backoff.ts'
import type { JobOptions } from './job_options.ts'
import { warnOnce } from '../../support/warn_once.ts'
import { invalidOption } from '../../support/errors.ts'
import { nameOf, type AnyJobClass } from './job_class.ts'
import { checkMiddleware, type JobMiddleware } from '../context/middleware.ts'
import { mergeLayers, readOptions, type OptionLayer } from './option_layer.ts'
import type { Slice } from '../discovery/slice.ts'
import type { ScopedLimit } from '../../limits/keys.ts'

export const DEFAULT_BACKOFF: BackoffStrategy = exponentialBackoff()()
export const KEEP_FAILED_MS = 30 * 86_400_000

const DEFAULTS = {
  priority: 5,
  maxRetries: 3,
  backoff: DEFAULT_BACKOFF as BackoffStrategy,
  timeoutMs: null,
  failOnTimeout: true,
  encrypt: false,
  keptLogLines: 0,
  keepCompleted: null,
  keepFailed: { ageMs: KEEP_FAILED_MS, count: null },
} satisfies OptionLayer

export interface ResolvedOptions extends Required<Pick<OptionLayer, keyof typeof DEFAULTS>> {
  adapter: OptionLayer['adapter']
  middleware: readonly JobMiddleware[]
  limit: ScopedLimit | null

  /** A step stays with its chain, unless its own class says `removeOnComplete: true`. */
  keepStep: boolean
}

interface ClassOptions {
  source: JobOptions | undefined
  middlewareSource: AnyJobClass['middleware']
  name: string
  own: OptionLayer
  ofSlice: OptionLayer | undefined

  /** Its own over its slice's. */
  layer: OptionLayer

  /** By the queue's layer, so that queues with no config share one entry. */
  resolved: Map<OptionLayer | undefined, ResolvedOptions>
}

/** Resolves job over slice over queue over config, once for each class and queue. */
export class OptionResolver {
  #settings: Settings
  #logger: Logger
  #sliceOf: (jobName: string) => Slice | undefined
  #byClass = new WeakMap<AnyJobClass, ClassOptions>()

  constructor(settings: Settings, logger: Logger, sliceOf: (jobName: string) => Slice | undefined) {
    this.#logger = logger
    this.#settings = settings
    this.#sliceOf = sliceOf
  }

  queueOf(jobClass: AnyJobClass | undefined, sliceQueue: string | undefined): string {
    const own = jobClass && this.#read(jobClass).layer.queue
    return own ?? sliceQueue ?? this.#settings.jobDefaults.queue ?? 'default'
  }

  /** Throws, naming the setting, if the class has a bad option. */
  resolve(jobClass: AnyJobClass | undefined, queue: string): ResolvedOptions {
    const queueLayer = this.#settings.queues.get(queue)
    if (!jobClass) return this.#merge(undefined, queue)

    const { resolved } = this.#read(jobClass)
    let options = resolved.get(queueLayer)
    if (!options) {
      options = this.#merge(jobClass, queue)
      resolved.set(queueLayer, options)
    }
    return options
  }

  /** A queue's limit counts a job's runs on that queue alone, unless it names a scope. */
  limitOf(jobClass: AnyJobClass, queue: string): ScopedLimit | null {
    const { name, layer } = this.#read(jobClass)
    const ofQueue = this.#settings.queues.get(queue)?.limit
    const limits = [layer.limit, ofQueue, this.#settings.jobDefaults.limit]
    const limit = limits.find((one) => one !== undefined)
    if (!limit) return null
    return { ...limit, scope: limit.scope ?? (limit === ofQueue ? `${name} on ${queue}` : name) }
  }

  /** Without reading its options, whose mistakes are no other job's concern. */
  maySetLimit(jobClass: AnyJobClass): boolean {
    return Boolean(jobClass.options?.limit || this.#sliceLayer(nameOf(jobClass))?.limit)
  }

  #merge(jobClass: AnyJobClass | undefined, queue: string): ResolvedOptions {
    const { queues, jobDefaults, middleware } = this.#settings
    const read = jobClass && this.#read(jobClass)
    const layer = mergeLayers(read?.layer, queues.get(queue), jobDefaults)
    for (const doubt of [layer.keepCompletedDoubt, layer.keepFailedDoubt]) {
      if (doubt) warnOnce(this.#logger, {}, doubt)
    }

    const limit = jobClass ? this.limitOf(jobClass, queue) : null
    if (limit?.terms.haltOnFailure && layer.keepFailed === null && !jobClass!.$isStep) {
      const expected = `a failed job to be kept, since ${limit.setting}.haltOnFailure has it hold its key`
      throw invalidOption(`removeOnFail of "${read!.name}"`, true, expected)
    }
    return {
      adapter: undefined,
      ...DEFAULTS,
      ...layer,
      limit,
      middleware: [...middleware, ...(jobClass?.middleware ?? [])],
      keepStep: read?.own.keepCompleted !== null,
    }
  }

  #sliceLayer(jobName: string): OptionLayer | undefined {
    const { sliceDefaults } = this.#settings
    return sliceDefaults.size === 0 ? undefined : sliceDefaults.get(this.#sliceOf(jobName)!)
  }

  #read(jobClass: AnyJobClass): ClassOptions {
    const { options: source, middleware: middlewareSource, schema } = jobClass
    const known = this.#byClass.get(jobClass)
    const isSame = known && known.source === source && known.middlewareSource === middlewareSource
    if (isSame && known.ofSlice === this.#sliceLayer(known.name)) return known

    const name = nameOf(jobClass)
    checkMiddleware(middlewareSource ?? [], `${name}.middleware`)
    if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function') {
      const expected = 'a Standard Schema, such as a Zod schema or the result of vine.create()'
      throw invalidOption(`${name}.schema`, schema, expected)
    }
    const [own, ofSlice] = [readOptions(source, `${name}.options`, name), this.#sliceLayer(name)]
    const layer = mergeLayers(own, ofSlice)
    const read = { source, middlewareSource, name, own, ofSlice, layer, resolved: new Map() }
    this.#byClass.set(jobClass, read)
    return read
  }
}
