import { Sql } from '../sql.ts'
import { E_UNSUPPORTED_FEATURE } from '../../errors.ts'

/** `key` holds names and ids, and `word` a little ASCII. Both compare byte by byte. */
export type ColumnType = 'key' | 'word' | 'text' | 'int' | 'bigint' | 'float'
type Column = ColumnType | `${ColumnType}?` | 'counter'

export interface TableSpec {
  /** A `?` allows null, and a counter starts at 0. Every table's key is `id`. */
  columns: Record<string, Column>
  indexes?: Record<string, string[]>

  /** Has a `seq` column that numbers rows in the order stored. */
  numbered?: true

  /** An id is stored again after its row was deleted. */
  reusesIds?: true

  /** The format that added it, if not the first. */
  since?: 2
}

const SPECS = {
  /** Its one index besides the key serves claims, due times, leases, lists and counts. */
  jobs: {
    numbered: true,
    columns: {
      id: 'key',
      state: 'word',
      queue: 'key',
      sort_key: 'bigint',
      name: 'key',
      group_id: 'key?',
      priority: 'int',
      attempts: 'counter',
      stalls: 'counter',
      created_at: 'bigint',
      due_at: 'bigint',
      started_at: 'bigint?',
      finished_at: 'bigint?',
      token: 'word?',
      worker_id: 'key?',
      lease_until: 'bigint?',
      blame: 'word?',
      last_blame: 'word?',
      progress: 'float?',
      dedup_key: 'word?',
      chain_id: 'key?',
      step: 'counter',
      blocker_count: 'counter',
      blockers_left: 'counter',
      failed_blocker_id: 'key?',
      payload_size: 'int',
      errors: 'text?',
      meta: 'text',
      payload: 'text',
    },
    indexes: { by_state: ['state', 'queue', 'sort_key', 'seq'] },
  },

  /** Finished jobs that a limit or a chain will remove. `scope` is the limit's hash, or the chain. */
  kept: {
    columns: { id: 'key', scope: 'key?', sort_key: 'bigint', expires_at: 'bigint?' },
    indexes: { by_scope: ['scope', 'sort_key'], by_expiry: ['expires_at'] },
  },
  chains: {
    columns: {
      id: 'key',
      name: 'key',
      state: 'word',
      current_job_id: 'key',
      step_count: 'int',
      created_at: 'bigint',
      finished_at: 'bigint?',
      expires_at: 'bigint?',
      overdue: 'counter',
      dedup_key: 'word?',
      dedup_ttl_ms: 'bigint?',
      output: 'text?',
    },
    indexes: { by_expiry: ['expires_at'] },
  },

  /** One row for each blocker that a step declared. `id` is `<job id>:<position>`. */
  blockers: {
    columns: { id: 'key', job_id: 'key', chain_id: 'key', status: 'counter' },
    indexes: { by_chain: ['chain_id', 'status', 'id'] },
  },
  dedup: {
    columns: {
      id: 'word',
      holder_id: 'key',
      is_chain: 'int',
      ttl_ms: 'bigint?',
      expires_at: 'bigint?',
    },
    indexes: { by_expiry: ['expires_at'] },
  },

  /** Work that a transaction left for a later one. */
  tasks: {
    columns: { id: 'key', kind: 'word', subject: 'key', detail: 'key', keep_ms: 'bigint?' },
  },
  paused: { columns: { id: 'key' } },
  workers: {
    columns: { id: 'key', seen_at: 'bigint', expires_at: 'bigint', report: 'text' },
  },
  activity: {
    columns: {
      id: 'key',
      queue: 'key',
      minute_at: 'bigint',
      completed: 'bigint',
      failed: 'bigint',
      retried: 'bigint',
      wait_ms: 'bigint',
      run_ms: 'bigint',
    },
    indexes: { by_minute: ['minute_at'] },
  },

  /**
   * Has a column named for each format that the tables have reached, and no rows: unlike a row, a
   * column survives the truncation of every table and appears in a dump of the schema.
   */
  format: { columns: { id: 'int', format_1: 'int' } },

  /** `watch` says why it is to be looked at, and `passes_on` that a hold can simply change hands. */
  keys: {
    since: 2,
    columns: {
      id: 'word',
      kind: 'word',
      scope: 'key',
      label: 'text',
      job_name: 'key',
      terms: 'text',
      held: 'counter',
      admitted: 'counter',
      halted: 'counter',
      paused_until: 'bigint',
      burst_at: 'bigint',
      starts: 'text',
      watch: 'word?',
      watch_at: 'bigint?',
      passes_on: 'counter',
    },
    indexes: { by_watch: ['watch', 'watch_at', 'id'] },
  },
  notes: {
    since: 2,
    columns: { id: 'key', job_id: 'key', name: 'key', value: 'text' },
    indexes: { by_job: ['job_id'] },
  },

  /** Unread messages, and on its other `side` the jobs that wait for one. */
  mailbox: {
    since: 2,
    numbered: true,
    reusesIds: true,
    columns: {
      id: 'key',
      key_id: 'word',
      side: 'int',
      stored_at: 'bigint',
      expires_at: 'bigint?',
      details: 'text',
    },
    indexes: { by_key: ['key_id', 'side', 'seq'], by_expiry: ['side', 'expires_at'] },
  },
  turns: {
    since: 2,
    numbered: true,
    reusesIds: true,
    columns: { id: 'key', key_id: 'word', place: 'bigint', details: 'text' },
    indexes: { by_key: ['key_id', 'place', 'seq'] },
  },

  /** Counters by period and job name. */
  tallies: {
    since: 2,
    columns: { id: 'word', period_id: 'word', name: 'key', counts: 'text', expires_at: 'bigint' },
    indexes: { by_period: ['period_id'], by_expiry: ['expires_at'] },
  },

  /** Dispatches on their way to another store, which `target` names. */
  outbox: {
    since: 2,
    numbered: true,
    columns: {
      id: 'key',
      target: 'key',
      lane: 'word',
      name: 'key',
      created_at: 'bigint',
      retry_at: 'bigint',
      body_size: 'int',
      error: 'text?',
      body: 'text',
    },
    indexes: { by_retry: ['target', 'retry_at', 'seq'], by_lane: ['target', 'lane', 'seq'] },
  },
  schedules: {
    columns: { id: 'key', revision: 'word', due_at: 'bigint?', definition: 'text' },
    indexes: { by_due: ['due_at'] },
  },
} satisfies Record<string, TableSpec>

export type Tables = Record<keyof typeof SPECS, Table>
type Quote = (identifier: string) => string

/** With the longest suffix, a name still fits PostgreSQL's 63 bytes. */
const NAME_BYTES = 44

/** A table, which stands for its quoted name in a statement. */
export class Table extends Sql {
  #quote: Quote

  /** `name` may start with a schema. Indexes are named after `indexPrefix`. */
  constructor(
    readonly name: string,
    readonly spec: TableSpec,
    quote: Quote,
    readonly indexPrefix = name.split('.').at(-1)!
  ) {
    super([name.split('.').map(quote).join('.')], [])
    this.#quote = quote
  }

  get quoted(): string {
    return this.strings[0]
  }

  get schema(): string | null {
    return this.name.split('.').at(-2) ?? null
  }

  get bareName(): string {
    return this.name.split('.').at(-1)!
  }

  indexName(index: string): string {
    return this.#quote(`${this.indexPrefix}_${index}`)
  }

  typeOf(column: string): ColumnType {
    const type = this.spec.columns[column]
    return type === 'counter' ? 'int' : (type.replace('?', '') as ColumnType)
  }

  /** This table under the name that it has for a while during an upgrade. */
  aside(suffix: 'next' | 'old'): Table {
    return new Table(`${this.name}_${suffix}`, this.spec, this.#quote, this.indexPrefix)
  }
}

export function tableNames(
  jobs = 'queue_jobs',
  schedules = 'queue_schedules'
): Record<keyof Tables, string> {
  const names = Object.fromEntries(Object.keys(SPECS).map((key) => [key, `${jobs}_${key}`]))
  return { ...(names as Record<keyof Tables, string>), jobs, schedules }
}

export function defineTables(quote: Quote, jobs?: string, schedules?: string): Tables {
  const names = tableNames(jobs, schedules)
  for (const name of [names.jobs, names.schedules]) {
    const bytes = Buffer.byteLength(name.split('.').at(-1)!)
    if (bytes === 0 || bytes > NAME_BYTES || name.includes('?')) {
      const fix = `give it a name of 1 to ${NAME_BYTES} bytes, with no "?"`
      throw new E_UNSUPPORTED_FEATURE([`the table "${name}" for the queue`, fix])
    }
  }
  const tables = Object.entries(SPECS).map(([key, spec]) => [
    key,
    new Table(names[key as keyof Tables], spec, quote),
  ])
  return Object.fromEntries(tables)
}
