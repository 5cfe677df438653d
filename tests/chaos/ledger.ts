import type { Entry, SeenPart } from './app/journal.ts'

export interface Dispatch {
  keys: string[]
  transactional: boolean
  sentAt: number
  resolvedAt?: number

  /** One for each key, if these jobs have a limit or a debounce. */
  lanes?: string[]
}

/** One run of a job in a lane. It has no `to` if its worker was killed. */
export interface Stay {
  id: string
  claim: number
  from: number
  to?: number

  /** The store applied its result, so its claim was live throughout. */
  applied: boolean
}

export interface Runs {
  /** More than one: the job or step was stored twice. */
  ids: Set<string>
  count: number
  writes: boolean
  returned: boolean

  /** When the latest of the claims that ran it was made. */
  lastClaim: number
}

export interface Import {
  rows: number

  /** By claim: the rows that a run began, and its worker. */
  runs: Map<number, { first: number; last: number; by: string }>
}

/** What the processes of a run have written down, none of it read from the store. */
export class Ledger {
  readonly dispatches = new Map<string, Dispatch>()
  readonly runs = new Map<string, Runs>()
  readonly stays = new Map<string, Stay[]>()
  readonly imports = new Map<string, Import>()

  /** For each key, all that each of its checkpoints and receives gave, over all its attempts. */
  readonly answers = new Map<string, Map<string, Set<string | null>>>()

  /** What each run of each settled step was told. */
  readonly sightings: { key: string; parts: SeenPart[] }[] = []
  readonly chainIds: string[] = []
  readonly wrong: string[] = []

  /** For each job id, the claims that were told that they had completed it. */
  readonly settled = new Map<string, number[]>()

  /** Grows whenever anything happens. */
  entries = 0

  #stayByClaim = new Map<string, Stay>()

  add(entry: Entry): void {
    this.entries++
    if (entry.event === 'sending') {
      const { keys, transactional, lanes, at: sentAt } = entry
      this.dispatches.set(entry.dispatch, { keys, transactional, lanes, sentAt })
    } else if (entry.event === 'resolved') {
      this.dispatches.get(entry.dispatch)!.resolvedAt = entry.at
      this.chainIds.push(...entry.chainIds)
    } else if (entry.event === 'started') {
      const { key, id, claim, writes, rows } = entry
      if (rows && !this.imports.has(key)) this.imports.set(key, { rows, runs: new Map() })
      const runs = this.runs.get(key)
      this.runs.set(key, {
        ids: (runs?.ids ?? new Set<string>()).add(id),
        count: (runs?.count ?? 0) + 1,
        writes,
        returned: runs?.returned ?? false,
        lastClaim: Math.max(runs?.lastClaim ?? 0, claim),
      })
    } else if (entry.event === 'returned') {
      this.runs.get(entry.key)!.returned = true
    } else if (entry.event === 'entered') {
      const { key, id, claim, at: from } = entry
      const stay = { id, claim, from, applied: false }
      this.stays.set(key, [...(this.stays.get(key) ?? []), stay])
      this.#stayByClaim.set(`${id} ${claim}`, stay)
    } else if (entry.event === 'left') {
      this.#stayByClaim.get(`${entry.id} ${entry.claim}`)!.to ??= entry.at
    } else if (entry.event === 'settled' || entry.event === 'threw') {
      const { event, id, claim } = entry
      if (event === 'settled') this.settled.set(id, [...(this.settled.get(id) ?? []), claim])
      const stay = this.#stayByClaim.get(`${id} ${claim}`)
      if (stay) stay.applied = true
    } else if (entry.event === 'row') {
      const { key, claim, by, row } = entry
      const { runs } = this.imports.get(key)!
      runs.set(claim, { first: runs.get(claim)?.first ?? row, last: row, by })
    } else if (entry.event === 'answer') {
      const { key, name, value } = entry
      const answers = this.answers.get(key) ?? new Map()
      this.answers.set(key, answers.set(name, (answers.get(name) ?? new Set()).add(value)))
    } else if (entry.event === 'saw') {
      this.sightings.push(entry)
    } else if (entry.event === 'wrong') {
      this.wrong.push(`${entry.key} ${entry.problem}`)
    }
  }
}
