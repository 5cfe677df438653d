const FRAMES_SEARCHED = 200

/**
 * Whether a call of that async function is waiting for the code that runs now, by V8's async stack.
 * It knows only after an `await`, and loses the trail at a promise with several listeners.
 */
export function isAwaitedBy(waiter: (...args: never[]) => Promise<unknown>): boolean {
  const { prepareStackTrace, stackTraceLimit } = Error
  const trace: { stack?: NodeJS.CallSite[] } = {}
  try {
    // Unlike an assignment, this does not throw if the app has frozen `Error`.
    Reflect.set(Error, 'stackTraceLimit', FRAMES_SEARCHED)
    Reflect.set(Error, 'prepareStackTrace', (_: Error, frames: NodeJS.CallSite[]) => frames)
    Error.captureStackTrace(trace)
    const frames = Array.isArray(trace.stack) ? trace.stack : []
    return frames.some((frame) => frame.isAsync() && frame.getFunctionName() === waiter.name)
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit)
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace)
  }
}
