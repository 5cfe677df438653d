import type { Gates } from './gates.ts'
import type { JobRow } from '../rows.ts'
import { priorityOf } from '../marks.ts'
import { waitingPlace, type JobUpdate } from '../operations/placement.ts'
import { ADMITTED, AWAY, frontOfLine, HALTED, LINE, OUTSIDE, readTurns } from './turns.ts'

/** For one key in one transaction. */
const MOVED_AT_ONCE = 1000

/** Shared among the keys of one transaction, each of which may still let in one. */
const LET_IN_AT_ONCE = 20_000

/** Gives each key's room to the first in its line, and returns their jobs, which are still `blocked`. */
export async function letIn(gates: Gates): Promise<JobRow[]> {
  const { session, now } = gates
  await gates.writeTurns()
  const most = Math.min(MOVED_AT_ONCE, Math.ceil(LET_IN_AT_ONCE / gates.byId.size))
  const rooms = new Map<string, number>()
  for (const [id, { state, retryInMs }] of gates.byId) {
    rooms.set(id, retryInMs ? 0 : Math.max(0, Math.min(state.room(now), most)))
  }
  const oneMore = [...rooms].map(([id, room]): [string, number] => [id, room + 1])
  const lines = await readTurns(session, oneMore, LINE)
  const jobs = await gates.lockJobs(
    [...lines].flatMap(([id, line]) => line.slice(0, rooms.get(id)))
  )

  const admitted: JobRow[] = []
  for (const [turn, job] of jobs) {
    // Only something outside the queue can have moved a job and left its turn in the line.
    gates.move(turn, job.state === 'blocked' ? ADMITTED : OUTSIDE)
    if (job.state === 'blocked') admitted.push(job)
  }
  for (const [id, gate] of gates.byId) {
    gate.next = lines.get(id)?.find(({ place }) => place <= LINE[1])
    if (gate.next && gate.state.room(now) > 0) gate.retryInMs ??= 0
  }
  return admitted
}

/** `arrived` are the jobs that were let in as they came, which keep their due time. */
export async function makePending({ session, now }: Gates, jobs: JobRow[], arrived: Set<string>) {
  const updates = jobs.map((job): JobUpdate => {
    session.signal('queue', job.queue)
    const dueAt = arrived.has(job.id) ? Math.min(job.due_at, now) : now
    return { id: job.id, ...waitingPlace(priorityOf(job), dueAt, now, false) }
  })
  await session.updateEach(session.tables.jobs, updates)
}

/** Sends the newest of the holders that no worker has claimed back to the front of their lines. */
export async function takeBackSurplus(gates: Gates): Promise<void> {
  const { session, now } = gates
  const crowded = [...gates.byId].filter(
    ([, { state }]) => state.admitted > 0 && state.room(now) < 0
  )
  if (crowded.length === 0) return
  await gates.writeTurns()
  const wanted = crowded.map(([id]): [string, number] => [id, MOVED_AT_ONCE])
  const holders = await readTurns(session, wanted, [ADMITTED, ADMITTED])
  const jobs = await gates.lockJobs([...holders.values()].flat())

  const updates: JobUpdate[] = []
  for (const [turn, job] of [...jobs].sort(([, a], [, b]) => b.seq - a.seq)) {
    const gate = gates.byId.get(turn.key_id)!
    if (job.state !== 'pending' || gate.state.room(now) >= 0) continue
    gates.move(turn, frontOfLine(job))
    updates.push({ id: job.id, ...waitingPlace(priorityOf(job), job.due_at, now, true) })
    if (holders.get(turn.key_id)!.length === MOVED_AT_ONCE) gate.retryInMs ??= 0
  }
  await session.updateEach(session.tables.jobs, updates)
}

/** Under a new limit, a job that is delayed or has failed may no longer keep its turn. */
export async function dropAbsentHolders(gates: Gates): Promise<void> {
  const changed = [...gates.byId].filter(([, gate]) => gate.hasNewLimit)
  if (changed.length === 0) return
  await gates.writeTurns()
  const wanted = changed.map(([id]): [string, number] => [id, MOVED_AT_ONCE])
  const absent = await readTurns(gates.session, wanted, [AWAY, HALTED])
  for (const [turn] of await gates.lockJobs([...absent.values()].flat())) {
    const state = turn.place === HALTED ? 'failed' : 'delayed'
    if (!gates.byId.get(turn.key_id)!.state.keepsTurn(state)) gates.move(turn, OUTSIDE)
  }
}
