import { idsOf, NOTHING, raw, sql, type Sql } from '../sql.ts'
import { jobsIn } from './by_state.ts'
import type { Session } from '../session.ts'
import type { ClaimRanges } from './claim_ranges.ts'
import { toActive } from '../operations/placement.ts'
import { surveyQueues } from './survey.ts'
import { CLAIMED, claimedJobOf, type ClaimedRow } from '../rows.ts'
import { CLAIM_BYTES, type ClaimedJob, type ClaimRequest } from '../../contract/main.ts'

/** Larger payloads are fetched once the batch is known to have room for them. */
const INLINE_PAYLOAD = 64 * 1024
const COLUMNS = raw([...CLAIMED.texts, ...CLAIMED.numbers].join(', '))

type Candidate = ClaimedRow & { payload_size: number; elapsed: number }

/**
 * The claim on MySQL and SQLite: a locking read of each queue in turn, then one update by id.
 * MySQL cannot return the rows that it updates, and one read across queues would sort, and so lock,
 * every pending job.
 */
export async function claim(
  session: Session,
  request: ClaimRequest,
  ranges: ClaimRanges
): Promise<ClaimedJob[]> {
  const { dialect, tables } = session
  const claimed: Candidate[] = []
  const { bytes: mostBytes = CLAIM_BYTES } = request
  let bytes = 0
  let wadedMs: number | undefined
  const isFull = () => claimed.length === request.limit || bytes >= mostBytes
  const take = async (queue: string, part: Sql) => {
    const rows = await lockPending(session, queue, part, request.limit - claimed.length)
    wadedMs = part === NOTHING ? longestPause(rows) : undefined
    for (const row of rows) {
      if (bytes >= mostBytes) break
      bytes += row.payload_size
      claimed.push(row)
    }
  }

  for (const queue of await worthReading(session, request.queues)) {
    if (isFull()) break

    // InnoDB steps over dead entries before it checks for a range's end, so it cannot look for higher
    // priorities alone.
    const resumed = ranges.resumeAt(queue)
    if (resumed) {
      const { sortKey, seq } = resumed
      await take(queue, sql`AND ${dialect.beyond('>', sortKey, seq)}`)
      if (!isFull()) await take(queue, sql`AND ${dialect.beyond('<', sortKey, seq + 1)}`)
    } else {
      await take(queue, NOTHING)
    }
  }
  const last = claimed.at(-1)
  const position = last && { queue: last.queue, sortKey: last.sort_key, seq: last.seq }
  ranges.record(request, claimed.length, position, wadedMs)
  if (!last) return []

  const now = last.started_at
  await session.update(tables.jobs, idsOf(claimed), toActive(request, now))

  const largeIds = idsOf(claimed.filter((row) => row.payload_size > INLINE_PAYLOAD))
  const large = await session.find<ClaimedRow>(tables.jobs, largeIds, raw('id, payload'))
  for (const row of claimed) {
    row.started_at = now
    row.payload ??= large.get(row.id)!.payload
  }
  return claimed.map(claimedJobOf)
}

function lockPending(session: Session, queue: string, part: Sql, limit: number) {
  const { dialect, tables } = session
  return session.rows<Candidate>(sql`
    SELECT ${COLUMNS}, payload_size, ${dialect.now} AS started_at, ${dialect.elapsed ?? 0} AS elapsed,
      CASE WHEN payload_size <= ${INLINE_PAYLOAD} THEN payload END AS payload
    ${jobsIn(session, 'pending', queue)} ${part}
      AND (SELECT id FROM ${tables.paused} WHERE id = ${queue}) IS NULL
    ORDER BY sort_key, seq LIMIT ${limit} ${dialect.locks.skip}`)
}

/** The time that the server spent on the longest run of dead entries. */
function longestPause(rows: Candidate[]): number {
  return rows.reduce(
    (most, row, at) => Math.max(most, row.elapsed - (rows[at - 1]?.elapsed ?? 0)),
    0
  )
}

/** With many queues, one read that finds the empty ones saves a round trip for each. */
async function worthReading(session: Session, queues: string[]): Promise<string[]> {
  if (queues.length <= 3) return [...new Set(queues)]
  const survey = await surveyQueues(session, queues, true)
  return survey.filter(({ pending }) => pending).map(({ queue }) => queue)
}
