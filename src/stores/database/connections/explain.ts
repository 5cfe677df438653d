import type { Loan } from './pool.ts'
import { Session } from '../session.ts'
import type { Lender } from './lender.ts'
import type { Tables } from '../schema/tables.ts'
import { checkFormat } from '../schema/format.ts'
import type { Dialect } from '../dialects/contract.ts'
import { resolvesWithin } from '../../../support/timers.ts'
import { DriverFailure, type Connection } from './connection.ts'
import { E_STORE_UNAVAILABLE, E_UNSUPPORTED_FEATURE } from '../../errors.ts'

const EXAMINE_MS = 3000

interface Store {
  dialect: Dialect
  tables: Tables
  lender: Lender
}

/** Without a `usable` connection, it borrows one if it has to look at the tables. */
export async function explain(
  store: Store,
  error: unknown,
  usable?: Connection | null
): Promise<unknown> {
  if (!(error instanceof DriverFailure)) return error
  const { dialect } = store
  const fault = dialect.classify(error.cause)
  if (fault === 'unstorable') {
    const subject = `this data with ${dialect.name}`
    return new E_UNSUPPORTED_FEATURE([subject, error.message], { cause: error.cause })
  }
  if (fault === 'schema') {
    // Behind a pooler, the only session may be the one whose transaction waits for this.
    const finding = examineTables(store, usable)
    const isKnown = usable || (await resolvesWithin(finding, EXAMINE_MS))
    if (isKnown && (await finding)) return finding
  }
  return new E_STORE_UNAVAILABLE([dialect.name, error.message], { cause: error.cause })
}

/** The error that says what is wrong with the tables, if they can be read and something is. */
async function examineTables(
  { dialect, tables, lender }: Store,
  usable?: Connection | null
): Promise<unknown> {
  let loan: Loan | undefined
  try {
    loan = usable ? undefined : await lender.borrow('read', false)
    await checkFormat(new Session(usable ?? loan!.connection, dialect, tables))
  } catch (finding) {
    if (!(finding instanceof DriverFailure)) return finding
  } finally {
    loan?.release()
  }
}
