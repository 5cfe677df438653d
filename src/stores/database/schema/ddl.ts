import type { Table } from './tables.ts'
import type { Dialect } from '../dialects/contract.ts'

/** More columns and constraints for a table, and more options. */
export interface Additions {
  parts: string[]
  options: string
}

/** The statements that create a table and its indexes, unless they exist. */
export function createTable(dialect: Dialect, table: Table, additions?: Additions): string[] {
  const { types, keys, options, inlineIndexes } = dialect.ddl
  const columns = Object.entries(table.spec.columns).map(([name, kind]) => {
    const nullability = kind.endsWith('?') ? 'NULL' : 'NOT NULL'
    const start = kind === 'counter' ? ' DEFAULT 0' : ''
    return `${name} ${types[table.typeOf(name)]} ${nullability}${start}`
  })
  const { before, after, unique } = keys(table)
  const indexes = Object.entries(table.spec.indexes ?? {}).map(([index, indexed]) => ({
    kind: 'INDEX',
    name: table.indexName(index),
    on: `(${indexed.join(', ')})${conditionOf(dialect, indexed)}`,
  }))
  if (unique) indexes.unshift({ kind: 'UNIQUE INDEX', name: table.indexName('by_id'), on: '(id)' })

  const inline = inlineIndexes ? indexes.splice(0) : []
  const parts = [...before, ...columns, ...(additions?.parts ?? []), ...after]
  parts.push(...inline.map(({ kind, name, on }) => `${kind} ${name} ${on}`))
  return [
    `CREATE TABLE IF NOT EXISTS ${table.quoted} (${parts.join(', ')}) ${options(table)} ${additions?.options ?? ''}`,
    ...indexes.map(
      ({ kind, name, on }) => `CREATE ${kind} IF NOT EXISTS ${name} ON ${table.quoted} ${on}`
    ),
  ]
}

/**
 * If it last saw the table empty, PostgreSQL may look each id up by reading the whole of any index
 * that ends with `id`. A condition keeps the index for the queries that name its first column.
 */
function conditionOf(dialect: Dialect, indexed: string[]): string {
  const isLure = dialect.name === 'PostgreSQL' && indexed.includes('id')
  return isLure ? ` WHERE ${indexed[0]} IS NOT NULL` : ''
}
