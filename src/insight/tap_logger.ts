import type { Logger } from '@adonisjs/core/logger'

interface Destination {
  write(line: string): unknown
}

/** Pino is the app's dependency, not ours, so its exported symbol is found on the instance. */
function streamKeyOf(pino: object | null): symbol | undefined {
  if (!pino) return undefined
  const own = Object.getOwnPropertySymbols(pino).find((key) => key.description === 'pino.stream')
  return own ?? streamKeyOf(Object.getPrototypeOf(pino))
}

/**
 * Hands `hear` each line that this child logger or a child of it writes, as Pino wrote it: after the
 * app's level, serializers and redaction. False if the logger is off, or is not Pino's.
 */
export function tapLogger(logger: Logger, hear: (line: string) => void): boolean {
  const pino = logger.pino as unknown as Record<symbol, Destination>
  const key = logger.isEnabled ? streamKeyOf(pino) : undefined
  if (!key) return false

  const stream = pino[key]
  const write = (line: string): unknown => {
    hear(line)
    return stream.write(line)
  }

  // Pino also sets properties on a stream, which one with several destinations reads.
  pino[key] = new Proxy(stream, {
    get(target, property) {
      const value: unknown = property === 'write' ? write : Reflect.get(target, property)
      return typeof value === 'function' ? value.bind(target) : value
    },
    set: (target, property, value) => Reflect.set(target, property, value),
  })
  return true
}
