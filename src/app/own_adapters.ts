import type { Logger } from '@adonisjs/core/logger'
import type { Adapter } from '@boringnode/queue/types'

import { warnOnce } from '../support/warn_once.ts'
import { safeError } from '../support/safe_error.ts'

/** More than this are being made for each dispatch, and holding them all would be a leak. */
const MOST_HELD = 100

/** The adapters that the app gives as functions, in `.with()` or an `adapter` option. */
export class OwnAdapters {
  #logger: Logger
  #byFactory = new WeakMap<() => Adapter, Adapter>()
  #open = new Set<Adapter>()

  constructor(logger: Logger) {
    this.#logger = logger
  }

  from(factory: () => Adapter): Adapter {
    const adapter = this.#byFactory.get(factory) ?? factory()
    this.#byFactory.set(factory, adapter)
    if (this.#open.size < MOST_HELD) this.#open.add(adapter)
    if (!this.#open.has(adapter)) {
      const message = `Functions given as adapters have made over ${MOST_HELD} of them, and the rest will not be closed. Define the function once, or name the adapter in config/queue.ts`
      warnOnce(this.#logger, {}, message)
    }
    return adapter
  }

  async close(): Promise<void> {
    const adapters = [...this.#open]
    this.#open.clear()
    for (const adapter of adapters) {
      try {
        await adapter.destroy()
      } catch (error) {
        const message = 'Cannot close an adapter given as a function. It may be closed already'
        this.#logger.warn({ err: safeError(error) }, message)
      }
    }
  }
}
