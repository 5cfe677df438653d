import { attemptOf, JobContext } from '../../jobs/context/job_context.ts'

type Emit = (this: unknown, event: unknown, ...args: unknown[]) => unknown

const guards = new WeakSet<Emit>()
let catching = false

/**
 * Gives each uncaught exception and unhandled rejection that has a job's async context to that job.
 *
 * Listeners cannot do this. One of ours would keep Node.js from ending the process for the app's own
 * errors, and one of the app's would end it for a job's. So this stands in front of `process.emit`.
 */
export function catchEscapes(): void {
  if (catching) return
  catching = true
  let emit = guard(process.emit as Emit)

  // Packages such as signal-exit assign their own, and later put back one from before ours.
  Object.defineProperty(process, 'emit', {
    configurable: true,
    get: () => emit,
    set: (next: Emit) => (emit = guards.has(next) ? next : guard(next)),
  })
}

function guard(emit: Emit): Emit {
  const guarded: Emit = function (event, ...args) {
    const isException = event === 'uncaughtException'
    const context = (isException || event === 'unhandledRejection') && JobContext.get()
    if (!context) return emit.call(this, event, ...args)

    // With --unhandled-rejections=strict a rejection is announced as both, this way first.
    const [thrown, origin] = args
    if (origin !== 'unhandledRejection')
      attemptOf(context, 'JobContext').escaped(thrown, isException)
    return true
  }
  guards.add(guarded)
  return guarded
}
