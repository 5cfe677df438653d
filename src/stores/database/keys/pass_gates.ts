import { Gates } from './gates.ts'
import { KeyWork, type KeyEvent } from './key_work.ts'
import type { Session } from '../session.ts'
import { passDebounces } from './debounce.ts'
import { DEBOUNCED, hasMark, KEYED, priorityOf } from '../marks.ts'
import { dropAbsentHolders, letIn, makePending, takeBackSurplus } from './admission.ts'
import * as turns from './turns.ts'
import type { KeyStatus } from '../../contract/main.ts'
import { matchMail } from '../durable/mailbox.ts'

const { ADMITTED, AWAY, HALTED, HOLDERS, OUTSIDE, STARTED } = turns

/**
 * Brings keys up to date with what this transaction did to their jobs, and lets others in. A job passes
 * from its message to its debounce to its limit, and their keys are locked in that order.
 */
export async function passGates(session: Session): Promise<void> {
  const work = session.keyWork
  if (work.isEmpty) return

  await matchMail(
    session,
    work.keys.flatMap(({ id, kind }) => (kind === 'message' ? id : []))
  )

  const ended = work.events.filter(
    (event) => hasMark(event.job, DEBOUNCED) && event.type === 'left' && event.state !== 'delayed'
  )
  const debounces = await open(session, 'debounce', ended)
  for (const turn of debounces.moving.values()) debounces.gates.delete(turn)
  await passDebounces(debounces.gates)

  const events = work.events.filter(({ job }) => hasMark(job, KEYED))
  const { gates, moving } = await open(session, 'limit', events)
  session.keyWork = new KeyWork()
  for (const event of events) {
    const turn = moving.get(event.job.id)
    if (turn) apply(gates, turn, event)
  }

  const due = events.filter(({ type }) => type === 'due').map(({ job }) => job)
  const arrived = new Set(due.map(({ id }) => id))
  await makePending(
    gates,
    due.filter(({ id }) => !moving.has(id)),
    arrived
  )
  await passLimits(gates, arrived)
}

export async function passLimits(gates: Gates, arrived = new Set<string>()): Promise<void> {
  await dropAbsentHolders(gates)
  await takeBackSurplus(gates)
  await makePending(gates, await letIn(gates), arrived)
  await gates.write()
}

/** Locks the keys of one kind that have work. `moving` are the turns of the events' jobs. */
async function open(session: Session, kind: KeyStatus['kind'], events: KeyEvent[]) {
  const { arrivals, keys } = session.keyWork
  const movingIds = new Set(events.map(({ job }) => turns.turnId(kind, job.id)))
  const ids = [...movingIds, ...arrivals.filter((id) => turns.kindOf(id) === kind)]
  const found = await session.find<turns.Turn>(session.tables.turns, ids, turns.TURN)

  const due = new Set(events.filter(({ type }) => type === 'due').map(({ job }) => job.id))
  const atKeys = [...found.values()].filter(({ id, place }) => place !== OUTSIDE || due.has(id))
  const others = keys.filter((key) => key.kind === kind).map(({ id }) => id)
  const gates = await Gates.lock(session, atKeys, others, 'skip')
  return { gates, moving: new Map([...found].filter(([id]) => movingIds.has(id))) }
}

function apply(gates: Gates, turn: turns.Turn, event: KeyEvent): void {
  const state = gates.byId.get(turn.key_id)?.state
  const holds = turns.isWithin(HOLDERS, turn)
  if (event.type === 'left') {
    if (event.state === 'removed' || event.state === 'completed') return gates.delete(turn)
    const keepsTurn = holds && state?.keepsTurn(event.state)
    return gates.move(turn, !keepsTurn ? OUTSIDE : event.state === 'failed' ? HALTED : AWAY)
  }
  if (!state) return

  if (event.type === 'paused') {
    state.pausedUntil = Math.max(state.pausedUntil, event.until)
  } else if (event.type === 'started') {
    if (turn.place !== ADMITTED) return
    state.countStart(gates.now)
    gates.move(turn, STARTED)
  } else if (event.handedBack || (holds && state.limit.ordered)) {
    gates.move(turn, turns.frontOfLine(event.job))
  } else {
    gates.rejoin(turn, turns.backOfLine(state.limit, priorityOf(event.job)))
  }
}
