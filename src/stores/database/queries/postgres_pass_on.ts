import type { Session } from '../session.ts'
import type { Tables } from '../schema/tables.ts'
import { DEBOUNCED, FIRST_MARK } from '../marks.ts'
import { ADMITTED, LINE } from '../keys/turns.ts'
import { PRIORITY_SPAN } from '../operations/placement.ts'
import { BUSY_RETRY_MS, encodeLimit } from '../keys/gate.ts'
import { jsonbById, raw, sql, type Sql, type Typed } from '../sql.ts'

/** The parts that go around `removed`, the deletion of completed jobs, in the exchange's statement. */
export interface AroundRemoval {
  /** Which jobs may be removed. */
  condition: Sql
  after: Sql

  /** Names the rows, each with its `queue`, of the jobs that it has made pending. */
  letIn: Sql | null
}

export const UNMARKED_ONLY: AroundRemoval = {
  condition: raw(`priority < ${FIRST_MARK}`),
  after: raw(''),
  letIn: null,
}

const afterRemoval = new WeakMap<Tables, Sql>()

/**
 * Passes each completed job's hold to the next in its line, in the statement that removes it. Through
 * `passGates` that takes a dozen round trips. This serves only keys whose record says `passes_on`, and
 * leaves the other jobs where they are.
 *
 * - Whatever adds to a line rewrites its key, so an unchanged `xmin` proves that the line is as this
 *   statement sees it. The app's transactions are the exception, and they leave a task.
 * - It waits for no key. If the next job is busy, the key is left for a sweep to open.
 * - It locks keys before jobs, unlike all else. A cancellation of one of these very jobs can deadlock
 *   with it, and is then retried, which costs less than locking each job first.
 * - Rows are reached through `= ANY` and subqueries, which leave the planner no join to get wrong.
 */
export function passingOn({ tables, dialect, state }: Session, ids: Typed): AroundRemoval {
  const { keys, turns } = tables
  const known = jsonbById([...state.limits].map(([scope, limit]) => [scope, encodeLimit(limit)]))
  const condition = sql`(priority < ${FIRST_MARK} OR priority < ${DEBOUNCED} AND id = ANY(ARRAY(
    SELECT turn.id FROM ${turns} AS turn CROSS JOIN LATERAL (
      SELECT FROM ${keys}
      WHERE id = turn.key_id AND passes_on = 1 AND terms = coalesce(${known} ->> scope, terms)
        AND xmin = (SELECT seen.xmin FROM ${keys} AS seen WHERE seen.id = turn.key_id)
      FOR UPDATE SKIP LOCKED
    ) AS gate
    WHERE turn.id = ANY(${ids}) AND turn.place + 0 = ${ADMITTED}
  )))`
  if (!afterRemoval.has(tables)) afterRemoval.set(tables, handOver(tables, dialect.now))
  return { condition, after: afterRemoval.get(tables)!, letIn: raw('let_in') }
}

/** It has no values, so its text is put together once. */
function handOver({ jobs, keys, turns }: Tables, now: Sql): Sql {
  const statement = sql`,
    freed AS (
      DELETE FROM ${turns} WHERE id = ANY(ARRAY(SELECT id FROM removed)) RETURNING key_id
    ), heirs AS MATERIALIZED (
      SELECT key_id, holds, ARRAY(
        SELECT id FROM ${turns} WHERE key_id = gate.key_id AND place <= ${LINE[1]}
        ORDER BY place, seq LIMIT gate.holds
      ) AS job_ids
      FROM (SELECT key_id, count(*) AS holds FROM freed GROUP BY key_id) AS gate
    ), let_in AS (
      UPDATE ${jobs} SET state = 'pending', due_at = ${now},
        sort_key = priority % ${FIRST_MARK} * ${PRIORITY_SPAN} + ${now}
      WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM ${jobs}
        WHERE id = ANY(ARRAY(SELECT unnest(job_ids) FROM heirs)) AND state || '' = 'blocked'
        FOR UPDATE SKIP LOCKED
      ))
      RETURNING id, queue
    ), holders AS (
      UPDATE ${turns} SET place = ${ADMITTED} WHERE id = ANY(ARRAY(SELECT id FROM let_in))
      RETURNING key_id
    ), shrunk AS MATERIALIZED (
      SELECT key_id, holds - taken AS lost, taken < cardinality(job_ids) AS is_stuck,
        job_ids = '{}' AND holds = (SELECT held FROM ${keys} WHERE id = key_id) AS is_spent
      FROM (
        SELECT *, cardinality(array_positions(ARRAY(SELECT key_id FROM holders), key_id)) AS taken
        FROM heirs OFFSET 0
      ) AS gate
      WHERE taken < holds
    ), spent_keys AS (
      DELETE FROM ${keys} WHERE id = ANY(ARRAY(SELECT key_id FROM shrunk WHERE is_spent))
    ), kept_keys AS (
      UPDATE ${keys} AS gate SET (held, admitted, passes_on, watch, watch_at) = (
        SELECT gate.held - lost, gate.admitted - lost, CASE WHEN is_stuck THEN 0 ELSE 1 END,
          CASE WHEN is_stuck THEN 'opens' END, CASE WHEN is_stuck THEN ${now} + ${BUSY_RETRY_MS} END
        FROM shrunk WHERE shrunk.key_id = gate.id
      )
      WHERE id = ANY(ARRAY(SELECT key_id FROM shrunk WHERE NOT is_spent))
    )`
  return raw(statement.render(String))
}
