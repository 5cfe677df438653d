/**
 * For a transaction's callback. `rows.map((row) => trx.table(name).insert(row))` gives queries that
 * nothing has started, and the transaction would commit without them.
 */
export async function awaitListed<Result>(returned: Result | Promise<Result>): Promise<Result> {
  const result = await returned
  if (Array.isArray(result)) await Promise.all(result)
  return result
}
