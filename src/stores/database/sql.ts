export type Scalar = string | number | null
export type Value = Scalar | Sql
export type Row = Record<string, Value>

/** A statement or a part of one. Its values stay apart from its text until a dialect binds them. */
export class Sql {
  constructor(
    readonly strings: readonly string[],
    readonly values: readonly (Value | Typed)[]
  ) {}

  render(bind: (value: Scalar | Typed) => string): string {
    let text = this.strings[0]
    for (let index = 0; index < this.values.length; index++) {
      const value = this.values[index]
      text += (value instanceof Sql ? value.render(bind) : bind(value)) + this.strings[index + 1]
    }
    return text
  }
}

/** A PostgreSQL parameter of a type other than text or a number. */
export class Typed {
  constructor(
    readonly value: unknown,
    readonly type: string
  ) {}
}

/** Written by hand, because V8 is slow to build an object with hundreds of new keys. */
export function jsonbById(entries: [id: Value, value: Value][]): Typed {
  const pairs = entries.map(([id, value]) => `${JSON.stringify(id)}:${JSON.stringify(value)}`)
  return new Typed(`{${pairs.join()}}`, 'jsonb')
}

export function sql(strings: TemplateStringsArray, ...values: (Value | Typed)[]): Sql {
  return new Sql(strings, values)
}

/** Only for text that this package wrote. */
export function raw(text: string): Sql {
  return new Sql([text], [])
}

export const NOTHING = raw('')

export function join(values: readonly (Value | Typed)[], separator = ', '): Sql {
  return new Sql(['', ...values.slice(1).map(() => separator), ''], values)
}

/** What follows SET. */
export function assignments(values: Row): Sql {
  return join(Object.entries(values).map(([column, value]) => sql`${raw(column)} = ${value}`))
}

export function* chunked<Item>(items: readonly Item[], size: number): Generator<Item[]> {
  for (let from = 0; from < items.length; from += size) yield items.slice(from, from + size)
}

/** Splits rows into as few statements as these limits allow. */
export function* packed<Packed extends Row>(
  rows: Packed[],
  maxRows: number,
  maxCharacters: number
): Generator<Packed[]> {
  let pack: Packed[] = []
  let characters = 0
  for (const row of rows) {
    const size = sizeOf(row)
    if (pack.length > 0 && (pack.length === maxRows || characters + size > maxCharacters)) {
      yield pack
      pack = []
      characters = 0
    }
    pack.push(row)
    characters += size
  }
  if (pack.length > 0) yield pack
}

function sizeOf(row: Row): number {
  let size = 0
  for (const column in row) {
    const value = row[column]
    if (typeof value === 'string') size += value.length
  }
  return size
}

export function idsOf(rows: readonly { id: string }[]): string[] {
  return rows.map(({ id }) => id)
}

export function isShared(rows: readonly Row[], column: string): boolean {
  return rows.every((row) => row[column] === rows[0][column])
}
