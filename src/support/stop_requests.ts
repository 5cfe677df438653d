export const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const

/** A terminal sends Ctrl-C to the whole process group, and a wrapper such as npm forwards it too. */
const ECHO_MS = 100

/**
 * Tells a first signal from an impatient later one, until `ended`.
 * Returns a function that counts as the first signal, unless that has come.
 */
export function onStopSignals(
  signals: readonly NodeJS.Signals[],
  ended: Promise<unknown>,
  on: { first(): void; again(): void }
): () => void {
  let firstAt: number | undefined
  const onSignal = (): void => {
    if (firstAt === undefined) {
      firstAt = performance.now()
      on.first()
    } else if (performance.now() - firstAt > ECHO_MS) {
      on.again()
    }
  }

  for (const signal of signals) process.on(signal, onSignal)
  void ended.then(() => signals.forEach((signal) => process.off(signal, onSignal)))
  return () => void (firstAt ?? onSignal())
}
