import type { Session } from '../session.ts'
import { toActive } from '../operations/placement.ts'
import type { IndexRange, Position } from './claim_ranges.ts'
import { CLAIMED, claimedJobOf, type ClaimedRow } from '../rows.ts'
import { assignments, idsOf, jsonbById, NOTHING, raw, sql, Typed, type Sql } from '../sql.ts'
import {
  CLAIM_BYTES,
  type ClaimedJob,
  type ClaimRequest,
  type Settlement,
} from '../../contract/main.ts'
import { passingOn, UNMARKED_ONLY } from './postgres_pass_on.ts'

/** Numbers come as one array, as the driver's time goes by the column. Other rows have only an id that was not removed, or a queue to wake. */
type ReplyRow = Record<string, unknown> & { id: string; queue: string; numbers: string | null }

const TEXTS = [...CLAIMED.texts, 'payload']
const NUMBERS = [...CLAIMED.numbers, 'started_at']
const REPLY = raw(`${TEXTS.join(', ')}, ARRAY[${NUMBERS.join(', ')}] AS numbers`)
const only = (kept: string) =>
  raw(`${TEXTS.map((name) => (name === kept ? name : `NULL AS ${name}`))}, NULL AS numbers`)
const [LEFT_OVER, WOKEN] = [only('id'), only('queue')]

export interface RemovedAndClaimed {
  /** The removals that it did not make: their claim has ended, or there is more to clean up. */
  leftOver: Set<string>
  jobs: ClaimedJob[]
  last: Position | undefined
}

/**
 * Removes completed jobs and claims the next ones: one statement, one round trip, one commit. Jobs that
 * it lets in on the queue `refilled` wake no worker.
 *
 * Most removals share a token, the others' are in a JSON object, and rows are reached through
 * `id = ANY`. With no join, a plan made while the table was empty is still right at millions of rows.
 */
export async function removeAndClaim(
  session: Session,
  removals: Settlement[],
  request: ClaimRequest | null,
  ranges: IndexRange[],
  refilled: string | null
): Promise<RemovedAndClaimed> {
  const ids = new Typed(idsOf(removals), 'text[]')
  const usualToken = removals[removals.length >> 1]?.token ?? ''
  const otherTokens = jsonbById(
    removals.filter((one) => one.token !== usualToken).map((one) => [one.id, one.token])
  )
  const around = removals.some(({ keyed }) => keyed) ? passingOn(session, ids) : UNMARKED_ONLY
  const woken =
    around.letIn &&
    sql`UNION ALL SELECT ${WOKEN} FROM ${around.letIn} WHERE queue <> ${refilled ?? ''}`

  const rows = await session.write<ReplyRow>(sql`
    WITH removed AS (
      DELETE FROM ${session.tables.jobs}
      WHERE id = ANY(${ids}) AND dedup_key IS NULL AND ${around.condition}
        AND token = coalesce(${otherTokens} ->> id, ${usualToken})
      RETURNING id
    ) ${around.after} ${request ? claiming(session, request, ranges) : NOTHING}
    SELECT ${LEFT_OVER} FROM unnest(${ids}) AS id
    WHERE (SELECT count(*) FROM removed) < ${removals.length} AND id NOT IN (SELECT id FROM removed)
    ${woken ?? NOTHING}`)

  const queues = request?.queues ?? []
  const claimed = rows
    .filter(({ numbers }) => numbers !== null)
    .map(readClaimed)
    .sort(
      (a, b) =>
        queues.indexOf(a.queue) - queues.indexOf(b.queue) || a.sortKey - b.sortKey || a.seq - b.seq
    )
  for (const { id, queue } of rows) {
    if (id === null) session.signal('queue', queue)
  }
  return {
    leftOver: new Set(idsOf(rows.filter(({ queue }) => queue === null))),
    jobs: claimed.map(({ job }) => job),
    last: claimed.at(-1),
  }
}

/**
 * The end of the statement's WITH list, and the start of its union.
 *
 * - The ranges are read in turn and lazily, so only the rows that are taken get locked.
 * - `picked` reads no payload, so that the batch can stop at its size in bytes. It hands the update the
 *   rows' places, which saves looking each up again.
 */
function claiming(session: Session, request: ClaimRequest, ranges: IndexRange[]): Sql {
  const { jobs, paused } = session.tables
  const { limit } = request
  const each = (field: keyof IndexRange, type: string) => {
    const values = ranges.map((range) => range[field])
    return new Typed(values, type)
  }
  return sql`, picked AS (
      SELECT job.place, job.payload_size
      FROM unnest(
        ${each('queue', 'text[]')}, ${each('fromKey', 'bigint[]')},
        ${each('fromSeq', 'bigint[]')}, ${each('toKey', 'bigint[]')}, ${each('toSeq', 'bigint[]')}
      ) AS span (queue, from_key, from_seq, to_key, to_seq)
      CROSS JOIN LATERAL (
        SELECT ctid AS place, payload_size FROM ${jobs}
        WHERE state = 'pending' AND queue = span.queue
          AND (sort_key, seq) >= (span.from_key, span.from_seq)
          AND sort_key <= span.to_key AND (sort_key < span.to_key OR seq < span.to_seq)
        ORDER BY sort_key, seq LIMIT ${limit} FOR UPDATE SKIP LOCKED
      ) AS job
      WHERE span.queue <> ALL (ARRAY(SELECT id FROM ${paused}))
      LIMIT ${limit}
    ), claimed AS (
      UPDATE ${jobs} SET ${assignments(toActive(request, session.dialect.now))}
      WHERE ctid = ANY(ARRAY(
        SELECT place FROM (
          SELECT place, sum(payload_size) OVER (ROWS UNBOUNDED PRECEDING) - payload_size AS ahead
          FROM picked
        ) AS sized WHERE ahead < ${request.bytes ?? CLAIM_BYTES}
      ))
      RETURNING ${REPLY}
    )
    SELECT * FROM claimed UNION ALL`
}

function readClaimed(reply: ReplyRow): Position & { job: ClaimedJob } {
  const numbers = JSON.parse(`[${reply.numbers!.slice(1, -1)}]`) as number[]
  for (let at = 0; at < NUMBERS.length; at++) reply[NUMBERS[at]] = numbers[at]
  const row = reply as unknown as ClaimedRow
  return { queue: row.queue, sortKey: row.sort_key, seq: row.seq, job: claimedJobOf(row) }
}
