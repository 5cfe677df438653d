import type { DdlText } from './ddl_text.ts'
import { createTable } from '../schema/ddl.ts'
import type { Table } from '../schema/tables.ts'
import type { Catalogue, Column } from './catalogue.ts'
import type { Dialect } from '../dialects/contract.ts'
import { LEGACY_COLUMNS, ourColumns } from '../schema/layout.ts'

type Kind = 'jobs' | 'schedules'

/** What an index or a constraint has in place of a 0.6 column. */
const SUCCESSORS: Record<Kind, Record<string, string>> = {
  jobs: {
    id: 'id',
    queue: 'queue',
    status: 'state',
    score: 'sort_key',
    worker_id: 'worker_id',
    acquired_at: 'started_at',
    execute_at: 'due_at',
    finished_at: 'finished_at',
  },
  schedules: { id: 'id', next_run_at: 'due_at' },
}
const DEDUP_COLUMNS = ['dedup_id', 'dedup_at', 'dedup_ttl']

const COMPUTED = /\bAS\s*\(/i
const KEY = /\b(PRIMARY KEY|AUTO_INCREMENT)\b/i
const FILLS_ITSELF = /\b(DEFAULT|AS IDENTITY)\b/i

/** A column of the app's, and its name and definition in the new table. */
export interface OwnColumn {
  source: Column
  name: string
  definition: string

  /** False if the server computes its values. */
  isCopied: boolean
}

/** What an app added to one of 0.6's tables, and how the table that replaces it gets the same. */
export class OwnColumns {
  readonly columns: OwnColumn[]

  /** A sentence for each thing that cannot stay as it was. */
  readonly changes: string[] = []
  #dialect: Dialect
  #catalogue: Catalogue
  #constraints: DdlText[]
  #indexes: Catalogue['indexes']

  /** By the old name in lower case, the new name of each column that has one. */
  #names: Map<string, string>
  #own: Set<string>
  #gone: Set<string>

  constructor(dialect: Dialect, kind: Kind, table: Table, catalogue: Catalogue) {
    const legacy = [...LEGACY_COLUMNS[kind]!, ...(kind === 'jobs' ? DEDUP_COLUMNS : [])]
    const own = catalogue.columns.filter(({ name }) => !legacy.includes(name))
    this.#dialect = dialect
    this.#catalogue = catalogue
    this.#names = new Map(Object.entries(SUCCESSORS[kind]))
    this.#own = new Set(own.map(({ name }) => name.toLowerCase()))
    this.#gone = new Set(legacy.filter((name) => !this.#names.has(name)))

    for (const { name } of own) this.#name(name, ourColumns(table))
    this.columns = own.map((column) => this.#carry(column))
    this.#constraints = catalogue.constraints.filter((one) => this.#keeps(one, String(one)))
    this.#indexes = catalogue.indexes.filter((one) =>
      this.#keeps(one.definition, `index ${one.name}`)
    )
    for (const one of catalogue.attachments) this.changes.push(`The ${one} is not carried over`)
  }

  /** The statements that create `next`. It takes the names of the app's indexes from `from`. */
  create(from: Table, next: Table): string[] {
    const { quote, name: dialect } = this.#dialect
    const parts = this.columns.map(({ name, definition }) => `${quote(name)} ${definition}`)
    const before: string[] = []
    const after: string[] = []

    for (const [place, constraint] of this.#constraints.entries()) {
      const text = constraint.renaming(this.#names)
      if (dialect === 'SQLite' || !text.says(/^CONSTRAINT\b/i)) {
        parts.push(String(text))
        continue
      }
      const name = quote(text.words[1])
      const drop =
        text.says(/\bFOREIGN KEY\b/) && dialect === 'MySQL' ? 'FOREIGN KEY' : 'CONSTRAINT'

      // Two tables cannot share the name. MySQL commits each step, so one of them always has the rule.
      const interim = quote(`${next.bareName}_${place}`)
      parts.push(`CONSTRAINT ${interim} ${text.after(2)}`)
      after.push(
        `ALTER TABLE ${from.quoted} DROP ${drop} ${name}`,
        `ALTER TABLE ${next.quoted} DROP ${drop} ${interim}, ADD ${text}`
      )
    }
    for (const { name, unique, definition } of this.#indexes) {
      before.push(`DROP INDEX ${from.schema ? `${quote(from.schema)}.` : ''}${quote(name)}`)
      const on = `${next.quoted} ${definition.renaming(this.#names)}`
      after.push(`CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${quote(name)} ON ${on}`)
    }
    for (const { name, source } of this.columns) {
      if (!source.sequence) continue
      after.push(`ALTER SEQUENCE ${source.sequence} OWNED BY ${next.quoted}.${quote(name)}`)
    }
    const options = parts.length > 0 ? this.#catalogue.options : ''
    return [...before, ...createTable(this.#dialect, next, { parts, options }), ...after]
  }

  #name(name: string, ours: string[]): void {
    const isTaken = (one: string) => ours.includes(one.toLowerCase())
    let free = name
    while (isTaken(free) || (free !== name && this.#own.has(free.toLowerCase())))
      free = `app_${free}`
    this.#names.set(name.toLowerCase(), free)
    if (free === name) return
    this.changes.push(`The column ${name} is kept as ${free}, since the queue uses its name`)
  }

  #carry(source: Column): OwnColumn {
    const name = this.#names.get(source.name.toLowerCase())!
    let { definition } = source
    const reason = this.#obstacleTo(definition)
    if (reason) {
      this.changes.push(`The column ${name} keeps only its type and values, since ${reason}`)
      return { source, name, definition: `${source.type} NULL`, isCopied: true }
    }

    const isCopied = !definition.says(COMPUTED)
    const nullable = definition.nullable()
    if (isCopied && !definition.says(FILLS_ITSELF) && String(nullable) !== String(definition)) {
      this.changes.push(`The column ${name} allows NULL, since it has no default for new rows`)
      definition = nullable
    }
    return { source, name, definition: String(definition.renaming(this.#names)), isCopied }
  }

  /** Those on none of the app's columns served 0.6's queries. */
  #keeps(text: DdlText, label: string): boolean {
    if (!text.mentions.some((name) => this.#own.has(name))) return false
    const reason = this.#obstacleTo(text)
    if (reason) this.changes.push(`The ${label} is not carried over, since ${reason}`)
    return !reason
  }

  #obstacleTo(text: DdlText): string | null {
    const gone = text.mentions.find((name) => this.#gone.has(name))
    if (gone) return `it depends on ${gone}, which is gone`
    return text.says(KEY) ? 'the queue has its own key' : null
  }
}
