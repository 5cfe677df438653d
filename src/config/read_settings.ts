import type { QueueConfig } from './types.ts'
import type { Carrier } from '../jobs/context/carry.ts'
import type { Settings } from '../jobs/settings.ts'
import { invalidOption } from '../support/errors.ts'
import { parseDuration } from '../support/duration.ts'
import { checkMiddleware } from '../jobs/context/middleware.ts'
import { defineSlice, type Slice } from '../jobs/discovery/slice.ts'
import { KEEP_FAILED_MS } from '../jobs/definition/option_resolver.ts'
import { readInProcessQueues, readWorkerSettings } from './read_worker_settings.ts'
import {
  checkBoolean,
  checkFunction,
  checkQueueName,
  checkSection,
  wholeNumber,
} from '../support/checks.ts'
import {
  mergeLayers,
  readOptions,
  readRetry,
  readTimeout,
} from '../jobs/definition/option_layer.ts'
import type { OptionLayer } from '../jobs/definition/option_layer.ts'
import { refuseStrayLimit } from '../limits/limit_option.ts'

/** Deeper than this, encoding could overflow the stack. */
const DEEPEST = 500

/** Checks the whole config at once, so that a mistake stops the app at start-up, by name. */
export function readSettings(config: QueueConfig, requestId: Carrier): Settings {
  const adapterNames = Object.keys(config.adapters ?? {})
  const checkAdapter = (adapter: unknown, setting: string): void => {
    if (typeof adapter === 'function' || adapterNames.includes(adapter as string)) return
    throw invalidOption(setting, adapter, `one of the adapters: ${adapterNames.join(', ')}`)
  }
  checkAdapter(config.default, '"default" adapter in config/queue.ts')

  refuseStrayEncrypt(config, 'config/queue.ts')
  const jobDefaults = readJobDefaults(config)
  const queues = readQueues(config)
  if (jobDefaults.adapter) checkAdapter(jobDefaults.adapter, 'defaultJobOptions.adapter')
  for (const [name, { adapter }] of queues) {
    if (adapter) checkAdapter(adapter, `queues.${name}.adapter`)
  }

  const payload = checkSection(config.payload, 'payload')
  const chains = checkSection(config.chains, 'chains')
  const scheduler = checkSection(config.scheduler, 'scheduler')
  const slices = readSlices(config.slices ?? [])
  const locations = config.locations ?? []
  if (!Array.isArray(locations) || locations.some((pattern) => typeof pattern !== 'string')) {
    throw invalidOption('locations', locations, 'a list of glob patterns')
  }

  return {
    defaultAdapter: config.default,
    adapterNames,
    locations,
    slices,
    sliceDefaults: new Map(slices.map((slice) => [slice, readSliceDefaults(slice)])),
    jobDefaults,
    queues,
    worker: readWorkerSettings(checkSection(config.worker, 'worker')),
    inProcessQueues: readInProcessQueues(config.worker?.inProcess, jobDefaults.queue ?? 'default'),
    payload: {
      maxBytes: wholeNumber(payload.maxBytes ?? 8 * 1024 * 1024, 'payload.maxBytes', 1),
      maxDepth: wholeNumber(payload.maxDepth ?? 100, 'payload.maxDepth', 1, DEEPEST),
    },
    chains: {
      keepCompletedMs: readKeep(chains.keepCompleted ?? '7d', 'chains.keepCompleted'),
      keepFailedMs: readKeep(chains.keepFailed ?? KEEP_FAILED_MS, 'chains.keepFailed'),
    },
    carry: readCarriers({ requestId, ...config.carry }),
    middleware: checkMiddleware(config.middleware ?? [], 'middleware'),
    onFailure: config.onFailure && checkFunction(config.onFailure, 'onFailure'),
    mail: config.mail === undefined ? null : readMail(config.mail),
    scheduler: { prune: checkBoolean(scheduler.prune ?? false, 'scheduler.prune') },
  }
}

function readMail(given: QueueConfig['mail']): Settings['mail'] {
  const { queue, encrypt = false } = checkSection(given, 'mail')
  return {
    queue: queue === undefined ? undefined : checkQueueName(queue, 'mail.queue'),
    encrypt: checkBoolean(encrypt, 'mail.encrypt'),
  }
}

function readJobDefaults(config: QueueConfig): OptionLayer {
  const timeout = config.worker?.timeout
  return mergeLayers(
    readRetry(config.retry, 'retry'),
    readOptions(config.defaultJobOptions, 'defaultJobOptions', ''),
    { timeoutMs: timeout === undefined ? undefined : readTimeout(timeout, 'worker.timeout') }
  )
}

function readQueues(config: QueueConfig): Map<string, OptionLayer> {
  return new Map(
    Object.entries(checkSection(config.queues, 'queues')).map(([name, given]) => {
      const queue = checkSection(given, `queues.${name}`)
      refuseStrayLimit(queue, `queues.${name}`)
      refuseStrayEncrypt(queue, `queues.${name}`)
      const layer = mergeLayers(
        { adapter: queue.adapter },
        readRetry(queue.retry, `queues.${name}.retry`),
        readOptions(queue.defaultJobOptions, `queues.${name}.defaultJobOptions`, '')
      )
      return [checkQueueName(name, 'name in queues'), layer]
    })
  )
}

function readSlices(slices: readonly Slice[]): readonly Slice[] {
  if (!Array.isArray(slices)) throw invalidOption('slices', slices, 'a list of slices')
  const names = slices.map((slice) => defineSlice(slice).name)
  const repeated = names.find((name, index) => names.indexOf(name) !== index)
  if (repeated) throw invalidOption('slices', repeated, 'each slice name once')
  return slices
}

function readSliceDefaults(slice: Slice): OptionLayer {
  const { name, defaultJobOptions } = slice
  refuseStrayEncrypt(slice, `slices.${name}`)
  return readOptions(defaultJobOptions, `slices.${name}.defaultJobOptions`, `slice ${name}`)
}

/** Ignoring it would leave in the clear what the app takes to be encrypted. */
function refuseStrayEncrypt(section: object, where: string): void {
  if (!('encrypt' in section)) return
  throw invalidOption(`encrypt of ${where}`, section.encrypt, 'it inside "defaultJobOptions"')
}

function readKeep(value: unknown, setting: string): number | null {
  return value === 'forever' ? null : parseDuration(value, setting, 1)
}

function readCarriers(carriers: Record<string, Carrier>): Map<string, Carrier> {
  for (const [name, carrier] of Object.entries(carriers)) {
    checkFunction(carrier?.capture, `carry.${name}.capture`)
    if (carrier.restore !== undefined) checkFunction(carrier.restore, `carry.${name}.restore`)
    if (carrier.label !== undefined) checkFunction(carrier.label, `carry.${name}.label`)
  }
  return new Map(Object.entries(carriers))
}
