import { configProvider } from '@adonisjs/core'
import type { ApplicationService } from '@adonisjs/core/types'

import type { Cipher } from '../jobs/payloads/encryption.ts'

/** Part of the stored format. It keeps a cookie from passing for a payload, and the reverse. */
const PURPOSE = 'adonisjs.queue'

/** Null without `config/encryption.ts`. A fault in that file stops only what needs encryption. */
export async function cipherOf(app: ApplicationService | null): Promise<Cipher | null> {
  const provider = app?.config.get('encryption')
  if (!app || !provider || !app.container.hasBinding('encryption')) return null

  try {
    const manager = await app.container.make('encryption')
    const config = await configProvider.resolve<{ default?: string; list: object }>(app, provider)
    const others = Object.keys(config?.list ?? {}).filter((name) => name !== config?.default)
    return {
      encrypt: (text) => manager.encrypt(text, { purpose: PURPOSE }),
      decrypt(text) {
        // Any of the others may have been the default when this was stored.
        let plain = manager.decrypt<string>(text, PURPOSE)
        for (const name of others) plain ??= manager.use(name as never).decrypt(text, PURPOSE)
        return plain
      },
    }
  } catch (error) {
    const fail = (): never => {
      throw error
    }
    return { encrypt: fail, decrypt: fail }
  }
}
