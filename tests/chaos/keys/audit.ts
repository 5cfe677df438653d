import { LEASE_MS } from '../fleet.ts'
import { CONCURRENCY, RATE, ruleOf } from './lanes.ts'
import type { Ledger, Stay } from '../ledger.ts'
import type { Violations } from '../audit.ts'

/** How often each rule was put to the test. A run in which one never was proves nothing of it. */
export type KeyTrials = Record<
  | 'Jobs that waited their turn'
  | 'Starts that filled a key'
  | 'Starts that filled a window'
  | 'Payloads replaced',
  number
>

/** A job of a lane, which was stored at some moment from `sentAt` to `storedBy`. */
interface Member {
  key: string
  dispatch: string
  sentAt: number
  storedBy: number
  isPromised: boolean
  hasFinished: boolean
  stays: Stay[]
}

export interface KeyEvidence {
  /** The names in the app's table. */
  written: { has(name: string): boolean }

  /** The ids of the jobs that failed for good and were retried. */
  retried: ReadonlySet<string>
}

const firstStart = (stays: Stay[]) => Math.min(...stays.map(({ from }) => from))

function membersByLane(ledger: Ledger, { written }: KeyEvidence): Map<string, Member[]> {
  const byLane = new Map<string, Member[]>()
  for (const [dispatch, { keys, lanes = [], transactional, ...times }] of ledger.dispatches) {
    lanes.forEach((lane, at) => {
      const [key, runs] = [keys[at], ledger.runs.get(keys[at])]
      const stays = ledger.stays.get(key) ?? []
      if (!byLane.has(lane)) byLane.set(lane, [])
      byLane.get(lane)!.push({
        ...{ key, dispatch, stays, sentAt: times.sentAt },
        storedBy: Math.min(times.resolvedAt ?? Infinity, firstStart(stays)),
        isPromised: transactional ? written.has(dispatch) : times.resolvedAt !== undefined,
        hasFinished: runs?.writes ? written.has(key) : runs?.returned === true,
      })
    })
  }
  return byLane
}

/**
 * The parts of runs in which their claims were surely live: all of one whose result the store
 * applied, and otherwise no more than the first lease. A killed worker's claim lasts that long.
 */
function liveParts(members: Member[]) {
  return members
    .flatMap(({ key, stays }) =>
      stays.map(({ from, to = Infinity, claim, applied }) => {
        return { key, from, to: applied ? to : Math.min(to, claim + LEASE_MS) }
      })
    )
    .filter(({ from, to }) => from <= to)
    .sort((a, b) => a.from - b.from)
}

class LaneAudit {
  constructor(
    readonly lane: string,
    readonly members: Member[],
    readonly violations: Violations,
    readonly trials: KeyTrials
  ) {}

  /** Of a job that `isExempt`, only the first run counts. */
  overlap(limit: number, isExempt = (_id: string) => false): void {
    const members = this.members.map((member) => {
      const first = firstStart(member.stays)
      const stays = member.stays.filter(({ id, from }) => from === first || !isExempt(id))
      return { ...member, stays }
    })
    let running: ReturnType<typeof liveParts> = []
    for (const part of liveParts(members)) {
      running = [...running.filter(({ to }) => to > part.from), part]
      if (limit > 1 && running.length === limit) this.trials['Starts that filled a key']++
      if (running.length <= limit) continue
      const keys = running.map(({ key }) => key).join(', ')
      this.violations['over a limit'].push(`"${this.lane}" ran ${keys} at once, at ${part.from}`)
    }
  }

  rate(): void {
    const starts = liveParts(this.members)
    starts.forEach(({ key, from }, at) => {
      const isInWindow = (back: number) => at >= back && from - starts[at - back].from < RATE.per
      if (isInWindow(RATE.max - 1)) this.trials['Starts that filled a window']++
      if (!isInWindow(RATE.max)) return
      this.violations['over a limit'].push(
        `"${this.lane}" had no start left for ${key}, at ${from}`
      )
    })
  }

  /** Dispatches that overlap may go in either order. A batch goes in its own. */
  order(leftTheLine: (id: string) => boolean): void {
    const ran = this.members
      .filter(({ stays }) => stays.length > 0)
      .map((member) => {
        const last = member.stays.reduce((a, b) => (b.claim > a.claim ? b : a))
        const doneAt = leftTheLine(last.id) ? -Infinity : (last.to ?? Infinity)
        return { ...member, doneAt, startedAt: firstStart(member.stays) }
      })
    ran.forEach((job, at) => {
      const ahead = ran.filter((other, place) =>
        other.dispatch === job.dispatch ? place < at : other.storedBy < job.sentAt
      )
      if (ahead.some(({ doneAt }) => doneAt > job.storedBy))
        this.trials['Jobs that waited their turn']++
      const passed = ahead.find(({ doneAt }) => doneAt > job.startedAt)
      if (!passed) return
      this.violations['out of order'].push(
        `"${this.lane}" started ${job.key} before ${passed.key} had finished, at ${job.startedAt}`
      )
    })
  }

  /** A payload may give way only to one that could have been stored after it. */
  lastPayload(): void {
    const finished = this.members.filter(({ hasFinished }) => hasFinished)
    const newest = Math.max(...finished.map(({ storedBy }) => storedBy))
    for (const { key, isPromised, hasFinished, sentAt } of this.members) {
      if (!isPromised || hasFinished) continue
      if (newest >= sentAt) this.trials['Payloads replaced']++
      else this.violations.lost.push(`"${this.lane}" ran neither ${key} nor a later payload`)
    }
  }
}

export function auditKeys(
  ledger: Ledger,
  evidence: KeyEvidence,
  violations: Violations
): KeyTrials {
  const trials: KeyTrials = {
    'Jobs that waited their turn': 0,
    'Starts that filled a key': 0,
    'Starts that filled a window': 0,
    'Payloads replaced': 0,
  }
  for (const [lane, members] of membersByLane(ledger, evidence)) {
    const audit = new LaneAudit(lane, members, violations, trials)
    const rule = ruleOf(lane)
    if (rule === 'rated') audit.rate()
    else if (rule === 'concurrent') audit.overlap(CONCURRENCY)
    else {
      // A job passes its debounce once, so an operator's retry does not wait for it again.
      audit.overlap(1, (id) => rule === 'debounced' && evidence.retried.has(id))
      audit.order((id) => rule !== 'halting' && evidence.retried.has(id))
    }
    if (rule === 'debounced') audit.lastPayload()
  }
  return trials
}
