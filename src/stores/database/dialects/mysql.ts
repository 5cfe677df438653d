import { keyedBySeq, standard } from './standard.ts'
import { join, raw, sql } from '../sql.ts'
import { MysqlLink, PACKET_TOO_LARGE } from './mysql_link.ts'
import type { Dialect, Fault } from './contract.ts'

const FAULTS: Record<number, Fault> = {
  1213: 'conflict',
  1020: 'conflict',
  1146: 'schema',
  1054: 'schema',
  1176: 'schema',
  1305: 'aborted',
  1290: 'read_only',
  1792: 'read_only',
  1836: 'read_only',
  [PACKET_TOO_LARGE]: 'unstorable',
}

const SEQ = 'bigint NOT NULL AUTO_INCREMENT'

/**
 * In a unique index other than the primary key, the check for a duplicate of a deleted id locks the
 * next entry too, which may belong to a transaction that the app keeps open.
 */
const KEYED_BY_ID = {
  before: [`seq ${SEQ}`],
  after: ['PRIMARY KEY (id)', 'KEY (seq)'],
  unique: false,
}

export const mysql: Dialect = {
  ...standard,
  name: 'MySQL',
  link: (connection) => new MysqlLink(connection),
  ownSettings: { multipleStatements: true },
  classify: ({ errno = 0 }) => FAULTS[errno] ?? 'other',
  quote: (identifier) => `\`${identifier.replaceAll('`', '``')}\``,

  // UNIX_TIMESTAMP(NOW(3)) goes through the session's zone, and is an hour out when clocks go back.
  now: raw(`(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000)`),
  elapsed: raw('TIMESTAMPDIFF(MICROSECOND, NOW(6), SYSDATE(6)) / 1000'),
  version: raw('VERSION()'),
  supported: (version) =>
    version.includes('MariaDB')
      ? { product: 'MariaDB', oldest: '10.6' }
      : { product: 'MySQL', oldest: '8.0.11' },
  columnsOf: (table) => sql`
    SELECT column_name AS name FROM information_schema.columns
    WHERE table_schema = ${table.schema ?? raw('DATABASE()')} AND table_name = ${table.bareName}`,
  rename: (pairs) => [
    `RENAME TABLE ${pairs.map(([from, to]) => `${from.quoted} TO ${to.quoted}`).join(', ')}`,
  ],

  ddl: {
    // Bytes, because even a binary collation ignores trailing spaces, and no charset can alter them.
    types: {
      key: 'varbinary(1100)',
      word: 'varbinary(64)',
      text: 'longblob',
      int: 'int',
      bigint: 'bigint',
      float: 'double',
    },
    keys: (table) => (table.spec.reusesIds ? KEYED_BY_ID : keyedBySeq(`${SEQ} PRIMARY KEY`)(table)),
    options: () => 'ENGINE = InnoDB ROW_FORMAT = DYNAMIC',
    inlineIndexes: true,
  },

  // From 1,000 values MariaDB turns a list into a join, which locks rows in another order.
  limits: { ids: 500, inserted: 1000, updated: 200, selects: 100, characters: 1_000_000 },
  locksGaps: true,

  /** On a small table the optimizer prefers a full scan, which waits on every locked row. */
  indexed(table, index) {
    const { numbered, reusesIds } = table.spec
    const name = index === 'by_id' && (!numbered || reusesIds) ? 'PRIMARY' : table.indexName(index)
    return sql`${table} FORCE INDEX (${raw(name)})`
  },

  /** A claim locks the row and then its entry in `by_id`, so a lock taken by id could deadlock with it. */
  jobRow: (jobs, { seq }) => ({
    table: sql`${jobs} FORCE INDEX (PRIMARY)`,
    where: sql`seq = ${seq}`,
  }),

  /**
   * Only the form for many tables takes an index hint. Even then MariaDB may read every row, and so
   * wait for others' locks, if the index has all that the statement reads. So it reads one more column.
   */
  deleteById(table, isWanted) {
    const [, other = 'id'] = Object.keys(table.spec.columns)
    return sql`
      DELETE ${table} FROM ${mysql.indexed(table, 'by_id')}
      WHERE ${isWanted} AND (${raw(other)} IS NULL OR ${raw(other)} = ${raw(other)})`
  },
  anyOf: (values) => sql`IN (${join(values)})`,

  /** A comparison of rows would not narrow the range that is read. */
  beyond(operator, sortKey, seq) {
    const past = raw(operator)
    return sql`(sort_key ${past} ${sortKey} OR (sort_key = ${sortKey} AND seq ${past} ${seq}))`
  },

  upsert: {
    clause: 'ON DUPLICATE KEY UPDATE',
    incoming: (column) => `VALUES(${column})`,
    returnsRows: false,
  },
}
