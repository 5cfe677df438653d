import type { JobContext } from './job_context.ts'
import { invalidOption } from '../../support/errors.ts'

export type NextFn = () => Promise<void>

export interface JobMiddlewareHandler {
  handle(context: JobContext, next: NextFn): unknown
}

export type JobMiddlewareClass = new (...args: never[]) => JobMiddlewareHandler

/** A class, which the container builds for each attempt; a lazy import of one; an object; a function. */
export type JobMiddleware =
  JobMiddlewareClass | JobMiddlewareHandler | ((context: JobContext, next: NextFn) => unknown)

export function checkMiddleware(list: unknown, setting: string): readonly JobMiddleware[] {
  const usable = (one: JobMiddlewareHandler): boolean =>
    typeof one === 'function' || typeof one?.handle === 'function'
  if (Array.isArray(list) && list.every(usable)) return list
  throw invalidOption(setting, list, 'a list of middleware classes, imports, objects or functions')
}

/** What `next()` returns: a promise that knows whether the middleware has looked at it. */
class Inner extends Promise<void> {
  static readonly [Symbol.species] = Promise
  awaited = false
  ended = false

  static of(running: Promise<void>): Inner {
    const inner = new Inner((resolve, reject) => void running.then(resolve, reject))
    const end = (): void => void (inner.ended = true)
    inner.then(end, end)
    inner.awaited = false
    return inner
  }

  then<Fulfilled = void, Rejected = never>(
    onFulfilled?: ((value: void) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Fulfilled | Rejected> {
    this.awaited = true
    return super.then(onFulfilled, onRejected)
  }
}

/** Runs `execute` inside the middleware, the first being the outermost. */
export function runMiddleware(
  list: readonly JobMiddleware[],
  context: JobContext,
  execute: NextFn
): Promise<void> {
  const run = async (index: number): Promise<void> => {
    if (index === list.length) return execute()

    let inner: Inner | undefined
    const handler = await toHandler(list[index], context)
    await handler.handle(context, () => (inner ??= Inner.of(run(index + 1))))

    // A middleware that forgot to await next() must not end the attempt early, or hide its error.
    if (inner && !(inner.ended && inner.awaited)) await inner
  }
  return run(0)
}

async function toHandler(entry: JobMiddleware, context: JobContext): Promise<JobMiddlewareHandler> {
  if (typeof entry !== 'function') return entry
  if (typeof entry.prototype?.handle === 'function') {
    return context.containerResolver.make(entry as new () => JobMiddlewareHandler)
  }
  if (entry.length > 0) return { handle: entry as JobMiddlewareHandler['handle'] }

  const imported = await (entry as () => Promise<{ default?: JobMiddleware } | undefined>)()
  if (imported?.default) return toHandler(imported.default, context)
  throw invalidOption(
    'middleware',
    entry,
    'an import with a default export, or (context, next) => …'
  )
}
