import { Logger } from '@adonisjs/core/logger'

interface Lazy {
  create(): Logger
  created?: Logger
}

function forward(key: 'pino' | 'config'): PropertyDescriptor {
  return {
    get(this: Lazy): unknown {
      return Reflect.get((this.created ??= this.create()), key)
    },
  }
}

/** A `Logger` keeps all of its state in these two properties. */
const prototype = Object.create(Logger.prototype, {
  pino: forward('pino'),
  config: forward('config'),
})

/** Calls `create` on first use. Making a child logger is a tenth of the work of a job that never logs. */
export function lazyLogger(create: () => Logger): Logger {
  const logger = Object.create(prototype)
  logger.create = create
  return logger
}
