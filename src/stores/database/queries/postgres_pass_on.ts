import type { Session } from '../session.ts'
import { DEBOUNCED, FIRST_MARK } from '../marks.ts'
import { ADMITTED, LINE } from '../keys/turns.ts'
import { PRIORITY_SPAN } from '../operations/placement.ts'
import { BUSY_RETRY_MS, encodeLimit } from '../keys/gate.ts'
import { jsonbById, raw, sql, type Sql, type Typed } from '../sql.ts'

/** The parts that go around `removed`, the deletion of completed jobs, in the exchange's statement. */
export interface AroundRemoval {
  before: Sql

  /** Which jobs may be removed. */
  condition: Sql
  after: Sql

  /** Selects the `queue` of the jobs that it has made pending. */
  woken: Sql | null
}

export const UNMARKED_ONLY: AroundRemoval = {
  before: raw(''),
  condition: raw(`priority < ${FIRST_MARK}`),
  after: raw(''),
  woken: null,
}

/**
 * Passes each completed job's hold to the next in its line, in the statement that removes it. Through
 * `passGates` that takes a dozen round trips. This serves only keys whose record says `passes_on`, and
 * leaves the other jobs where they are.
 *
 * - Whatever adds to a line rewrites its key, so an unchanged `xmin` proves that the line is as this
 *   statement sees it. The app's transactions are the exception, and they leave a task.
 * - It waits for no lock. If the next job is busy, the key is left for a sweep to open.
 * - Rows are reached through `= ANY` and subqueries, which leave the planner no join to get wrong.
 */
export function passingOn({ tables, dialect, state }: Session, ids: Typed): AroundRemoval {
  const { jobs, keys, turns } = tables
  const { now } = dialect
  const known = jsonbById([...state.limits].map(([scope, limit]) => [scope, encodeLimit(limit)]))
  const [admitted, lastInLine] = [raw(String(ADMITTED)), raw(String(LINE[1]))]

  const before = sql`
    gates AS (
      SELECT gate.id, gate.held, mine.job_ids
      FROM (
        SELECT key_id, array_agg(id) AS job_ids FROM ${turns}
        WHERE id = ANY(${ids}) AND place + 0 = ${admitted} GROUP BY key_id || '', key_id
      ) AS mine
      CROSS JOIN LATERAL (
        SELECT id, held FROM ${keys}
        WHERE id = mine.key_id AND passes_on = 1 AND terms = coalesce(${known} ->> scope, terms)
          AND xmin = (SELECT seen.xmin FROM ${keys} AS seen WHERE seen.id = mine.key_id)
        FOR UPDATE SKIP LOCKED
      ) AS gate
    ),`

  const after = sql`
    spent_turns AS (
      DELETE FROM ${turns} WHERE id = ANY(ARRAY(SELECT id FROM removed))
    ), heirs AS MATERIALIZED (
      SELECT gates.id, gates.held, freed.count AS freed, ARRAY(
        SELECT id FROM ${turns} WHERE key_id = gates.id AND place <= ${lastInLine}
        ORDER BY place, seq LIMIT freed.count
      ) AS job_ids
      FROM gates CROSS JOIN LATERAL (
        SELECT count(*) FILTER (WHERE job_id IN (SELECT id FROM removed)) AS count
        FROM unnest(gates.job_ids) AS job_id
      ) AS freed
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
      UPDATE ${turns} SET place = ${admitted} WHERE id = ANY(ARRAY(SELECT id FROM let_in))
    ), shrunk AS MATERIALIZED (
      SELECT heirs.id, freed - taken.count AS lost, taken.count < cardinality(job_ids) AS is_stuck,
        held = freed AND cardinality(job_ids) = 0 AS is_spent
      FROM heirs CROSS JOIN LATERAL (
        SELECT count(*) FILTER (WHERE job_id IN (SELECT id FROM let_in)) AS count
        FROM unnest(heirs.job_ids) AS job_id
      ) AS taken
      WHERE taken.count < freed
    ), spent_keys AS (
      DELETE FROM ${keys} WHERE id = ANY(ARRAY(SELECT id FROM shrunk WHERE is_spent))
    ), kept_keys AS (
      UPDATE ${keys} AS gate SET (held, admitted, passes_on, watch, watch_at) = (
        SELECT gate.held - lost, gate.admitted - lost, CASE WHEN is_stuck THEN 0 ELSE 1 END,
          CASE WHEN is_stuck THEN 'opens' END, CASE WHEN is_stuck THEN ${now} + ${BUSY_RETRY_MS} END
        FROM shrunk WHERE shrunk.id = gate.id
      )
      WHERE id = ANY(ARRAY(SELECT id FROM shrunk WHERE NOT is_spent))
    ),`

  const condition = sql`(priority < ${FIRST_MARK}
    OR priority < ${DEBOUNCED} AND id IN (SELECT unnest(job_ids) FROM gates))`
  return { before, condition, after, woken: raw('SELECT DISTINCT queue FROM let_in') }
}
