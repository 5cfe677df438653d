import { hash } from 'node:crypto'

import type { Runtime } from '../../jobs/runtime.ts'
import type { Backend } from '../../jobs/backends.ts'
import { decryptIfPossible } from '../../jobs/payloads/encryption.ts'
import type { CheckedDeclaration } from '../check_declaration.ts'

/** A schedule that the app declared while it started. */
export interface HeldDeclaration {
  checked: CheckedDeclaration
  state: 'unwritten' | 'written' | 'refused' | 'removed'

  /** Known once it has been written. */
  home?: Backend
}

/** One process's declarations, and one of the stores that they are kept in. */
export interface Upkeep {
  runtime: Runtime
  environment: string
  held: ReadonlyMap<string, HeldDeclaration>
  home: Backend
}

export function heldAtHome({ held, home }: Upkeep): HeldDeclaration[] {
  return [...held.values()].filter((one) => one.home === home)
}

/** Tells the versions of one schedule apart. Its bounds are left out: they often come from the clock. */
export function fingerprintOf(id: string, terms: CheckedDeclaration['terms']): string {
  const { name, cron, everyMs, timezone, limit, withoutOverlapping } = terms
  const payload = decryptIfPossible(terms.payload)
  const fields = [id, name, payload, cron, everyMs, timezone, limit, withoutOverlapping]
  return hash('sha256', JSON.stringify(fields), 'base64url').slice(0, 22)
}
