import type { WorkerConfig } from './worker_types.ts'
import { invalidOption } from '../support/errors.ts'
import { parseDuration } from '../support/duration.ts'
import type { WorkerLimits, WorkerSettings } from '../jobs/worker_settings.ts'
import { checkBoolean, checkFunction, checkQueueName, wholeNumber } from '../support/checks.ts'

export function readWorkerSettings(config: WorkerConfig): WorkerSettings {
  const duration = (key: keyof WorkerConfig, fallback: string, least = 1): number =>
    parseDuration(config[key] ?? fallback, `worker.${key}`, least)
  const count = (key: keyof WorkerConfig, fallback: number, least: number): number =>
    wholeNumber(config[key] ?? fallback, `worker.${key}`, least)

  const graceful = checkBoolean(config.gracefulShutdown ?? true, 'worker.gracefulShutdown')
  const shutdownTimeoutMs = duration('shutdownTimeout', '25s', 0)
  return {
    concurrency: count('concurrency', 1, 1),
    prefetch: readPrefetch(config.prefetch ?? 'auto'),
    idleDelayMs: duration('idleDelay', '2s'),
    pollIntervalMs: duration('pollInterval', '200ms'),
    leaseMs: duration('stalledThreshold', '30s'),
    stalledIntervalMs: duration('stalledInterval', '30s'),
    maxStalledCount:
      config.maxStalledCount === Infinity ? Infinity : count('maxStalledCount', 1, 0),
    limits: readLimits(config, {
      maxJobs: 'worker.maxJobs',
      maxMemory: 'worker.maxMemory',
      maxTime: 'worker.maxTime',
    }),
    shutdownTimeoutMs: graceful ? shutdownTimeoutMs : 0,
    onShutdownSignal:
      config.onShutdownSignal && checkFunction(config.onShutdownSignal, 'worker.onShutdownSignal'),
  }
}

function readPrefetch(value: unknown): number | 'auto' {
  if (value === 'auto') return value
  if (/^\s*\d+\s*$/.test(String(value))) return wholeNumber(value, 'worker.prefetch', 0)
  throw invalidOption('worker.prefetch', value, '"auto", or a whole number of 0 or more')
}

type LimitKey = 'maxJobs' | 'maxMemory' | 'maxTime'

/** Only the limits that are given. `names` are for errors. */
export function readLimits(
  { maxJobs, maxMemory, maxTime }: Partial<Record<LimitKey, unknown>>,
  names: Record<LimitKey, string>
): WorkerLimits {
  const isGiven = (value: unknown) => value !== undefined && value !== null && value !== Infinity
  const limits: WorkerLimits = {}
  if (isGiven(maxJobs)) limits.maxJobs = wholeNumber(maxJobs, names.maxJobs, 1)
  if (isGiven(maxMemory)) limits.maxMemoryMb = wholeNumber(maxMemory, `${names.maxMemory} (MB)`, 1)
  if (isGiven(maxTime)) limits.maxTimeMs = parseDuration(maxTime, names.maxTime, 1)
  return limits
}

export function readInProcessQueues(
  inProcess: WorkerConfig['inProcess'] = false,
  defaultQueue: string
): string[] | null {
  if (typeof inProcess !== 'object' || inProcess === null) {
    return checkBoolean(inProcess, 'worker.inProcess') ? [defaultQueue] : null
  }
  const { queues } = inProcess
  if (!Array.isArray(queues) || queues.length === 0) {
    throw invalidOption('worker.inProcess.queues', queues, 'a list of queue names')
  }
  return queues.map((queue) => checkQueueName(queue, 'worker.inProcess.queues'))
}
