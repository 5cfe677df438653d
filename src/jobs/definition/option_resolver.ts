import type { Logger } from '@adonisjs/core/logger'

import type { Settings } from '../settings.ts'
import { exponentialBackoff, type BackoffStrategy } from './backoff.ts'
import type { JobOptions } from './job_options.ts'
import { warnOnce } from '../../support/warn_once.ts'
import { invalidOption } from '../../support/errors.ts'
import { nameOf, type AnyJobClass } from './job_class.ts'
import { checkMiddleware, type JobMiddleware } from '../context/middleware.ts'
import { mergeLayers, readOptions, type OptionLayer } from './option_layer.ts'

export const DEFAULT_BACKOFF: BackoffStrategy = exponentialBackoff()()
export const KEEP_FAILED_MS = 30 * 86_400_000

const DEFAULTS = {
  priority: 5,
  maxRetries: 3,
  backoff: DEFAULT_BACKOFF as BackoffStrategy,
  timeoutMs: null,
  failOnTimeout: true,
  keepCompleted: null,
  keepFailed: { ageMs: KEEP_FAILED_MS, count: null },
} satisfies OptionLayer

export interface ResolvedOptions extends Required<Pick<OptionLayer, keyof typeof DEFAULTS>> {
  adapter: OptionLayer['adapter']
  middleware: readonly JobMiddleware[]

  /** A step stays with its chain, unless its own class says `removeOnComplete: true`. */
  keepStep: boolean
}

interface ClassOptions {
  source: JobOptions | undefined
  middlewareSource: AnyJobClass['middleware']
  layer: OptionLayer

  /** By the queue's layer, so that queues with no config share one entry. */
  resolved: Map<OptionLayer | undefined, ResolvedOptions>
}

/** Resolves job over queue over config, once for each class and queue. */
export class OptionResolver {
  #settings: Settings
  #logger: Logger
  #byClass = new WeakMap<AnyJobClass, ClassOptions>()

  constructor(settings: Settings, logger: Logger) {
    this.#logger = logger
    this.#settings = settings
  }

  queueOf(jobClass: AnyJobClass | undefined, sliceQueue: string | undefined): string {
    const own = jobClass && this.#read(jobClass).layer.queue
    return own ?? sliceQueue ?? this.#settings.jobDefaults.queue ?? 'default'
  }

  /** Throws, naming the setting, if the class has a bad option. */
  resolve(jobClass: AnyJobClass | undefined, queue: string): ResolvedOptions {
    const queueLayer = this.#settings.queues.get(queue)
    if (!jobClass) return this.#merge({}, queueLayer, [])

    const { layer, resolved } = this.#read(jobClass)
    let options = resolved.get(queueLayer)
    if (!options) {
      options = this.#merge(layer, queueLayer, jobClass.middleware ?? [])
      resolved.set(queueLayer, options)
    }
    return options
  }

  #merge(
    jobLayer: OptionLayer,
    queueLayer: OptionLayer | undefined,
    middleware: readonly JobMiddleware[]
  ): ResolvedOptions {
    const layer = mergeLayers(jobLayer, queueLayer, this.#settings.jobDefaults)
    for (const doubt of [layer.keepCompletedDoubt, layer.keepFailedDoubt]) {
      if (doubt) warnOnce(this.#logger, {}, doubt)
    }
    return {
      adapter: undefined,
      ...DEFAULTS,
      ...layer,
      middleware: [...this.#settings.middleware, ...middleware],
      keepStep: jobLayer.keepCompleted !== null,
    }
  }

  #read(jobClass: AnyJobClass): ClassOptions {
    const { options: source, middleware: middlewareSource, schema } = jobClass
    const known = this.#byClass.get(jobClass)
    if (known && known.source === source && known.middlewareSource === middlewareSource) {
      return known
    }

    const name = nameOf(jobClass)
    checkMiddleware(middlewareSource ?? [], `${name}.middleware`)
    if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function') {
      const expected = 'a Standard Schema, such as a Zod schema or the result of vine.create()'
      throw invalidOption(`${name}.schema`, schema, expected)
    }
    const layer = readOptions(source, `${name}.options`, name)
    const read = { source, middlewareSource, layer, resolved: new Map() }
    this.#byClass.set(jobClass, read)
    return read
  }
}
