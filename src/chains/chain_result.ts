import { decode } from '../jobs/payloads/codec.ts'
import { ChainWatcher } from './chain_watcher.ts'
import { startTimer } from '../support/timers.ts'
import { hasArrived } from './arrival.ts'
import { invalidOption } from '../support/errors.ts'
import type { ChainLocation } from './chain_location.ts'
import { E_CHAIN_NOT_FOUND, E_CHAIN_TIMEOUT } from './errors.ts'
import { describeChain, type ChainEnding } from './chain_ending.ts'
import { formatDuration, parseDuration, type Duration } from '../support/duration.ts'

const WARN_UNCOMMITTED_MS = 5000

export const UNCOMMITTED = 'the transaction that started it has not committed'

export interface ResultOptions {
  /** How long to wait. The chain goes on regardless. */
  timeout?: Duration

  /** Ends the wait with the signal's reason. The chain goes on regardless. */
  signal?: AbortSignal
}

export function rolledBack(location: ChainLocation): Error {
  const reason = 'the transaction that started it was rolled back'
  return new E_CHAIN_NOT_FOUND([describeChain(location), reason])
}

export async function chainResult(
  location: ChainLocation,
  options: ResultOptions
): Promise<unknown> {
  if (typeof options !== 'object' || options === null) {
    throw invalidOption('options of result()', options, `an object, such as { timeout: '1m' }`)
  }
  const { timeout, signal } = options
  const timeoutMs = timeout === undefined ? null : parseDuration(timeout, 'result() timeout', 1)
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw invalidOption('result() signal', signal, 'an AbortSignal')
  }
  signal?.throwIfAborted()

  const cleanups: (() => void)[] = []
  const interrupted = Promise.withResolvers<never>()
  if (timeoutMs !== null) {
    cleanups.push(startTimer(timeoutMs, () => interrupted.reject(timedOut(location, timeoutMs))))
  }
  if (signal) {
    const abort = (): void => interrupted.reject(signal.reason)
    signal.addEventListener('abort', abort)
    cleanups.push(() => signal.removeEventListener('abort', abort))
  }

  const until = <T>(listen: (done: (value: T) => void) => () => void): Promise<T> =>
    Promise.race([interrupted.promise, new Promise<T>((done) => cleanups.push(listen(done)))])

  try {
    if (location.commit?.isOpen) await until<void>((done) => awaitCommit(location, done))
    if (location.commit?.wasRolledBack) throw rolledBack(location)

    const { arrive, runtime } = location
    while (arrive && !(await Promise.race([interrupted.promise, hasArrived(location)]))) {
      await until<void>((done) => startTimer(runtime.settings.worker.idleDelayMs, done))
    }

    const watcher = ChainWatcher.of(location)
    const ending = await until<ChainEnding>((done) => watcher.watch(location, done))
    if ('error' in ending) throw ending.error
    return decode(ending.output)
  } finally {
    for (const cleanup of cleanups) cleanup()
  }
}

/** Awaiting the result inside that transaction never ends, and only a log can say so. */
function awaitCommit(location: ChainLocation, done: () => void): () => void {
  const cancelWarning = startTimer(WARN_UNCOMMITTED_MS, () => {
    const message = `result() is waiting for a chain, but ${UNCOMMITTED}. Await it after the commit`
    location.runtime.logger.warn({ chainId: location.id, jobName: location.name }, message)
  })
  const stopListening = location.commit!.whenEnded(() => {
    cancelWarning()
    done()
  })
  return () => {
    cancelWarning()
    stopListening()
  }
}

function timedOut(location: ChainLocation, timeoutMs: number): Error {
  const { outage } = ChainWatcher.of(location)
  let situation = 'It goes on: call result() again to keep waiting, or steps() to see where it is'
  if (outage) situation = 'Its store cannot be reached, so it may have finished since'
  if (location.commit?.isOpen) situation = `It cannot run yet: ${UNCOMMITTED}`

  const details = outage ? { cause: outage } : undefined
  return new E_CHAIN_TIMEOUT(
    [describeChain(location), formatDuration(timeoutMs), situation],
    details
  )
}
