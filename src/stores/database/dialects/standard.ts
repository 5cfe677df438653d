import type { Dialect } from './contract.ts'
import { join, raw, sql } from '../sql.ts'

/** For a server that stores rows in the order of their primary key, which `seq` then is. */
export function keyedBySeq(definition: string): Dialect['ddl']['keys'] {
  return ({ spec }) =>
    spec.numbered
      ? { before: [`seq ${definition}`], after: [], unique: true }
      : { before: [], after: ['PRIMARY KEY (id)'], unique: false }
}

/** What at least two of the dialects have in common. */
export const standard = {
  quote: (identifier) => `"${identifier.replaceAll('"', '""')}"`,
  locks: { wait: raw('FOR UPDATE'), skip: raw('FOR UPDATE SKIP LOCKED') },
  upsert: {
    clause: 'ON CONFLICT (id) DO UPDATE SET',
    incoming: (column) => `excluded.${column}`,
    returnsRows: true,
  },
  jobRow: (jobs, { id }) => ({ table: jobs, where: sql`id = ${id}` }),
  deleteById: (table, isWanted) => sql`DELETE FROM ${table} WHERE ${isWanted}`,
  beyond: (operator, sortKey, seq) => sql`(sort_key, seq) ${raw(operator)} (${sortKey}, ${seq})`,

  selectForEach: (wanted, select) =>
    join(
      wanted.map(([id, most]) => sql`SELECT * FROM (${select(id, most)}) AS found`),
      ' UNION ALL '
    ),

  rename: (pairs) =>
    pairs.map(([from, to]): string => {
      return `ALTER TABLE ${from.quoted} RENAME TO ${standard.quote(to.bareName)}`
    }),

  insertSource: (_table, columns, rows) =>
    sql`VALUES ${join(rows.map((row) => sql`(${join(columns.map((column) => row[column]))})`))}`,

  valueById(_table, column, rows) {
    const cases = rows.map((row) => sql`WHEN ${row.id} THEN ${row[column]}`)
    return sql`CASE id ${join(cases, ' ')} END`
  },
} satisfies Partial<Dialect>
