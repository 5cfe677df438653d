const MOST_REMEMBERED = 1000

interface Warner {
  warn(details: object, message: string): void
}

const said = new WeakMap<Warner, Set<string>>()

/** For a mistake in the app's code, which would otherwise be logged each time that the code runs. */
export function warnOnce(logger: Warner, details: object, message: string, key = message): void {
  const keys = said.get(logger) ?? new Set()
  said.set(logger, keys)
  if (keys.has(key)) return
  if (keys.size === MOST_REMEMBERED) keys.clear()
  keys.add(key)
  logger.warn(details, message)
}
