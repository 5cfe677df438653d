import assert from 'node:assert/strict'

import { isBrief, type Job } from './job.ts'
import { HOUR, keyed, limitOf, ORDERED } from '../conformance/builders.ts'
import type { JobKey, JobState, KeyLimit } from '../../../src/stores/contract/main.ts'

export const LIMITS = {
  one: limitOf({ concurrency: 1 }),
  three: limitOf({ concurrency: 3 }),
  ordered: limitOf(ORDERED),
  halting: limitOf({ ...ORDERED, haltOnFailure: true }),
}

const [ADMITTED, FRONT] = [-1, 0]

/** Spares reading the store when it had no choice. Counts and inspections check these states. */
function onlyChoice(line: Job[], room: number): JobState[] | undefined {
  if (room === 0 || room === line.length) return line.map(() => (room ? 'pending' : 'blocked'))
  const states = line.map(({ state }) => state)
  return states.filter((state) => state === 'pending').length === room ? states : undefined
}

/** Limits and debounces. Nobody is let in until `reconcile`, which follows each command. */
export class Keys {
  round = 0

  /** Each scope has one key. */
  readonly byScope = new Map<string, KeyLimit>([
    ['changing', LIMITS.three],
    ['halting', LIMITS.halting],
    ['rated', limitOf({ concurrency: 2, rate: { max: 5, perMs: HOUR } })],
  ])
  #starts = new Map<string, number>()
  #paused = new Set<string>()

  constructor(readonly jobs: () => Job[]) {}

  keyOf(scope: string): JobKey {
    return keyed(this.byScope.get(scope)!, 'a', scope).key
  }

  setLimit(scope: string, limit: KeyLimit): void {
    this.byScope.set(scope, limit)
    for (const job of this.jobs()) if (job.hold === 'away') this.leave(job)
  }

  join(job: Job, handedBack: boolean): void {
    if (!job.key) return
    const { ordered } = this.byScope.get(job.key.scope)!
    const back = ordered ? 10 : job.batch.priority
    job.turn = { place: handedBack || (ordered && job.hold) ? FRONT : back, round: this.round }
    job.hold = undefined
    job.state = 'blocked'
  }

  leave(job: Job): void {
    if (!job.key) return
    const { ordered, haltOnFailure } = this.byScope.get(job.key.scope)!
    const isAway = job.state === 'delayed' || job.receiver
    const keepsTurn = ordered && (isAway || (job.state === 'failed' && haltOnFailure))
    job.hold = job.hold && keepsTurn ? 'away' : undefined
    job.turn = undefined
  }

  countStart(job: Job): void {
    if (job.hold !== 'admitted') return
    job.hold = 'started'
    this.#starts.set(job.key!.scope, (this.#starts.get(job.key!.scope) ?? 0) + 1)
  }

  pause({ key }: Job): void {
    if (key) this.#paused.add(key.scope)
  }

  debounce(job: Job, remove: (earlier: Job) => void): void {
    const earlier = this.#sharingDebounce(job).find(({ debounce }) => debounce === 'waiting')
    if (earlier) remove(earlier)
    job.debounce = 'waiting'
    job.state = 'blocked'
  }

  /** Checks how many the store has let in and that none jumped the line, then follows its choice. */
  async reconcile(stateOf: (job: Job) => Promise<JobState | undefined>): Promise<void> {
    this.#passDebounces()
    for (const scope of this.byScope.keys()) {
      const jobs = this.jobs().filter(({ key }) => key?.scope === scope)
      const line = jobs.filter(({ turn, state }) => turn || state === 'pending')
      const holders = jobs.filter(({ hold, state }) => hold && state !== 'pending')
      const room = Math.max(0, Math.min(this.#room(scope, holders), line.length))
      const states = onlyChoice(line, room) ?? (await Promise.all(line.map(stateOf)))
      const [admitted, left] = (['pending', 'blocked'] as const).map((state) =>
        line.filter((_, index) => states[index] === state)
      )
      assert.deepEqual([admitted.length, left.length], [room, line.length - room], scope)

      for (const job of admitted) {
        const overtaken = left.find((other) => this.#isAhead(other, job))
        assert.ok(!overtaken, `${job.id} does not overtake ${overtaken?.id} at ${scope}`)
      }
      for (const job of admitted) {
        Object.assign(job, { state: 'pending', hold: 'admitted', turn: undefined })
      }
      for (const job of left) if (!job.turn) this.join(job, true)
    }
    this.round++
  }

  #room(scope: string, holders: Job[]): number {
    if (this.#paused.has(scope)) return 0
    const { concurrency, rate } = this.byScope.get(scope)!
    const unheard = holders.filter(({ hold }) => hold === 'admitted').length
    const permits = rate ? rate.max - unheard - (this.#starts.get(scope) ?? 0) : Infinity
    return Math.min(concurrency! - holders.length, permits)
  }

  /** One that joined the back in this very command may have come after the room had been given. */
  #isAhead({ turn: a }: Job, { turn: b }: Job): boolean {
    const [place, otherPlace] = [a?.place ?? ADMITTED, b?.place ?? ADMITTED]
    if (!a || !b || place === FRONT) return place < otherPlace
    if (a.round === this.round) return false
    return place === otherPlace ? a.round < b.round : place < otherPlace
  }

  #passDebounces(): void {
    for (const job of this.jobs()) {
      if (job.debounce !== 'waiting' || !isBrief(job.batch.debounce!.waitMs)) continue
      if (this.#sharingDebounce(job).some(({ debounce }) => debounce === 'holding')) continue
      job.debounce = 'holding'
      job.state = 'pending'
      this.join(job, false)
    }
  }

  #sharingDebounce(job: Job): Job[] {
    return this.jobs().filter(({ batch }) => batch.debounce?.id === job.batch.debounce!.id)
  }
}
