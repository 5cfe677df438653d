import { idsOf, jsonbById, sql, Typed } from '../sql.ts'
import type { Session } from '../session.ts'
import type { IndexRange, Position } from './claim_ranges.ts'
import {
  CLAIM_BYTES,
  type Blame,
  type Claim,
  type ClaimedJob,
  type ClaimRequest,
} from '../../contract/main.ts'

interface ReplyRow {
  id: string
  name: string
  queue: string
  group_id: string | null
  chain_id: string | null
  last_blame: Blame | null
  meta: string
  payload: string

  /** One array, since the driver's time goes by the column. Null for an id that was not removed. */
  numbers: string | null
}

export interface RemovedAndClaimed {
  /** The removals that it did not make: their claim has ended, or they hold a dedup key. */
  leftOver: Set<string>
  jobs: ClaimedJob[]
  last: Position | undefined
}

const NO_REQUEST = { limit: 0, token: '', workerId: '', leaseMs: 0, blame: 'none' }

/**
 * Removes completed jobs and claims the next ones: one statement, one round trip, one commit.
 *
 * - Most removals share a token, the others' are in a JSON object, and rows are reached through
 *   `id = ANY`. With no join, a plan made while the table was empty is still right at millions of rows.
 * - The ranges are read in turn and lazily, so only the rows that are taken get locked.
 * - `picked` reads no payload, so that the batch can stop at `CLAIM_BYTES`. It hands the update the
 *   rows' places, which saves looking each up again.
 */
export async function removeAndClaim(
  session: Session,
  removals: Claim[],
  request: ClaimRequest | null,
  ranges: IndexRange[]
): Promise<RemovedAndClaimed> {
  const { jobs, paused } = session.tables
  const { now } = session.dialect
  const { limit, token, workerId, leaseMs, blame } = request ?? NO_REQUEST
  const ids = new Typed(idsOf(removals), 'text[]')
  const usualToken = removals[removals.length >> 1]?.token ?? ''
  const otherTokens = jsonbById(
    removals.filter((one) => one.token !== usualToken).map((one) => [one.id, one.token])
  )
  const each = (field: keyof IndexRange, type: string) => {
    const values = ranges.map((range) => range[field])
    return new Typed(values, type)
  }

  const rows = await session.write<ReplyRow>(sql`
    WITH removed AS (
      DELETE FROM ${jobs}
      WHERE id = ANY(${ids}) AND dedup_key IS NULL
        AND token = coalesce(${otherTokens} ->> id, ${usualToken})
      RETURNING id
    ), picked AS (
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
      UPDATE ${jobs}
      SET state = 'active', token = ${token}, worker_id = ${workerId}, started_at = ${now},
        lease_until = ${now} + ${leaseMs},
        blame = CASE WHEN last_blame IS NULL THEN ${blame} ELSE 'none' END
      WHERE ctid = ANY(ARRAY(
        SELECT place FROM (
          SELECT place, sum(payload_size) OVER (ROWS UNBOUNDED PRECEDING) - payload_size AS ahead
          FROM picked
        ) AS sized WHERE ahead < ${CLAIM_BYTES}
      ))
      RETURNING id, name, queue, group_id, chain_id, last_blame, meta, payload,
        ARRAY[sort_key, seq, priority, attempts, stalls, created_at, due_at, step, blocker_count,
          started_at] AS numbers
    )
    SELECT * FROM claimed
    UNION ALL
    SELECT id, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL FROM unnest(${ids}) AS id
    WHERE (SELECT count(*) FROM removed) < ${removals.length} AND id NOT IN (SELECT id FROM removed)`)

  const queues = request?.queues ?? []
  const claimed = rows
    .filter(({ numbers }) => numbers !== null)
    .map(readClaimed)
    .sort(
      (a, b) =>
        queues.indexOf(a.queue) - queues.indexOf(b.queue) || a.sortKey - b.sortKey || a.seq - b.seq
    )
  return {
    leftOver: new Set(idsOf(rows.filter(({ numbers }) => numbers === null))),
    jobs: claimed.map(({ job }) => job),
    last: claimed.at(-1),
  }
}

function readClaimed(row: ReplyRow): Position & { job: ClaimedJob } {
  const [
    sortKey,
    seq,
    priority,
    attempts,
    stalls,
    createdAt,
    dueAt,
    step,
    blockerCount,
    claimedAt,
  ] = JSON.parse(`[${row.numbers!.slice(1, -1)}]`) as number[]
  const {
    id,
    name,
    queue,
    group_id: groupId,
    chain_id: chainId,
    last_blame: lastBlame,
    meta,
    payload,
  } = row
  const job = {
    id,
    name,
    queue,
    priority,
    groupId,
    attempts,
    stalls,
    createdAt,
    dueAt,
    chainId,
    step,
    blockerCount,
    payload,
    meta,
    claimedAt,
    lastBlame,
  }
  return { queue, sortKey, seq, job }
}
