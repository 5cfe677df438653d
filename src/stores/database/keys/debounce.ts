import type { Gates } from './gates.ts'
import { hasMark, KEYED } from '../marks.ts'
import { letIn, makePending } from './admission.ts'
import { removeJobs } from '../operations/removal.ts'
import type { Debounce } from '../../contract/main.ts'
import { detailsOf, LINE, NOTICED, readTurns, UNNOTICED, type Turn } from './turns.ts'

const SUPERSEDED_AT_ONCE = 1000

/** Leaves the newest job in each line, and lets it go on to its limit once the pause has ended. */
export async function passDebounces(gates: Gates): Promise<void> {
  const { session, now } = gates
  await gates.writeTurns()
  const wanted = [...gates.byId.keys()].map((id): [string, number] => [id, SUPERSEDED_AT_ONCE])
  const lines = await readTurns(session, wanted, LINE)

  const superseded: Turn[] = []
  for (const [id, { state }] of gates.byId) {
    const line = lines.get(id)?.toSorted((a, b) => a.seq - b.seq) ?? []
    const arrivals = line.filter(({ place }) => place === UNNOTICED)
    if (line.length === 0) state.pausedUntil = 0
    if (arrivals.length > 0) {
      const terms = detailsOf(arrivals.at(-1)!) as Pick<Debounce, 'waitMs' | 'maxWaitMs'>
      state.debounce(terms, arrivals.length === line.length, now)
    }
    superseded.push(...line.slice(0, -1))
    if (line.at(-1)?.place === UNNOTICED) gates.move(line.at(-1)!, NOTICED)
    if (line.length === SUPERSEDED_AT_ONCE) gates.byId.get(id)!.retryInMs = 1
  }
  const removed = await gates.lockJobs(superseded)
  for (const turn of removed.keys()) gates.delete(turn)
  await removeJobs(session, [...removed.values()])

  const admitted = await letIn(gates)
  const { keyed = [], free = [] } = Object.groupBy(admitted, (job) =>
    hasMark(job, KEYED) ? 'keyed' : 'free'
  )
  await makePending(gates, free, new Set())
  await session.update(
    session.tables.jobs,
    keyed.map(({ id }) => id),
    { due_at: now }
  )
  for (const job of keyed) session.keyWork.note({ job, type: 'due', handedBack: false })
  await gates.write()
}
