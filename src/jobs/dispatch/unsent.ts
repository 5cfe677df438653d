/*
 * Warns of builders that are never awaited. Time cannot tell a forgotten builder from one that is
 * kept for later, so one counts as forgotten only once it is garbage, or the app ends without it.
 */

import { runtimeIfReady } from '../runtime.ts'
import { warnOnce } from '../../support/warn_once.ts'
import { collectGarbage } from '../../support/collect_garbage.ts'
import { nameOf, type JobReference } from '../definition/job_class.ts'

const SWEEP_MS = 100

/**
 * For each job between two sweeps, or in production for the life of the process. Taking a stack costs
 * more than the rest of a dispatch.
 */
const STACKS_TAKEN = 20

/** The call that made a builder. */
export interface Origin {
  job: JobReference
  method: string
  stack?: string

  /** Until it is sent, or a sweep finds it unsent. */
  builder?: object
}

/** Made since the last sweep. Nearly all are sent in the tick that made them, so none is hashed. */
let fresh: Origin[] = []

/** Those that a sweep found unsent. Their builders are held weakly. */
const lingering = new Set<Origin>()
const collected = new FinalizationRegistry<Origin>(warnOf)

let lingeringSinceLastSweep: Origin[] = []
const stacksTaken = new Map<JobReference, number>()
const alwaysTraced = new Set<string>()
const sitesCollectedFor = new Set<string>()
let timer: NodeJS.Timeout | undefined
let hearsExit = false

export function watchUnsent(builder: object, job: JobReference, method: string): Origin {
  const origin: Origin = { job, method, builder }
  const taken = stacksTaken.get(job) ?? 0
  if (taken < STACKS_TAKEN || (alwaysTraced.size > 0 && alwaysTraced.has(nameOf(job)))) {
    stacksTaken.set(job, taken + 1)
    Error.captureStackTrace(origin, builder.constructor)
  }
  fresh.push(origin)
  timer ??= startSweep()
  return origin
}

export function stopWatching(origin: Origin): void {
  if (!origin.builder && lingering.size > 0 && lingering.delete(origin))
    collected.unregister(origin)
  origin.builder = undefined
  while (fresh.length > 0 && !fresh[fresh.length - 1].builder) fresh.pop()
}

/** For the end of the app, when no builder can be sent any more. */
export function warnOfAllUnsent(): void {
  for (const origin of [...lingering, ...freshAndUnsent()]) warnOf(origin)
}

function freshAndUnsent(): Origin[] {
  return fresh.filter(({ builder }) => builder)
}

function startSweep(): NodeJS.Timeout {
  if (!hearsExit) process.on('beforeExit', warnOfAllUnsent)
  hearsExit = true
  return setTimeout(sweep, SWEEP_MS).unref()
}

function sweep(): void {
  // A quiet process may not collect for hours, so each call site gets one collection of its own.
  const known = sitesCollectedFor.size
  for (const origin of lingeringSinceLastSweep) {
    if (lingering.has(origin)) sitesCollectedFor.add(siteOf(origin) ?? nameOf(origin.job))
  }
  if (sitesCollectedFor.size > known) collectGarbage()

  lingeringSinceLastSweep = freshAndUnsent()
  for (const origin of lingeringSinceLastSweep) {
    lingering.add(origin)
    collected.register(origin.builder!, origin, origin)
    origin.builder = undefined
  }
  timer = lingeringSinceLastSweep.length > 0 ? startSweep() : undefined
  fresh = []
  if (!runtimeIfReady()?.inProduction) stacksTaken.clear()
}

function siteOf({ stack, method }: Origin): string | undefined {
  const [first, second] = String(stack).match(/(?<=^\s+at ).+/gm) ?? []
  return first?.includes(`.${method} `) ? second : first
}

function warnOf(origin: Origin): void {
  stopWatching(origin)
  const jobName = nameOf(origin.job)
  const site = siteOf(origin)
  if (!site) alwaysTraced.add(jobName)

  const where = site ? `at ${site}` : 'among many others (a repeat will be logged with its place)'
  const message = `${origin.method}() of "${jobName}" was called ${where} and never awaited, so it did nothing. Add "await", or end it with .catch()`
  const logger = runtimeIfReady()?.logger
  if (logger) warnOnce(logger, { jobName }, message)
  else process.emitWarning(message)
}
