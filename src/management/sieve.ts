import { toJsonValue } from './value_text.ts'
import type { CheckedFilter } from './input.ts'
import { decode } from '../jobs/payloads/codec.ts'
import { failureIdOf } from '../insight/failure_group.ts'
import { isEncrypted } from '../jobs/payloads/encryption.ts'
import type { JobStore, JobSummary } from '../stores/contract/main.ts'

/** The part of a filter that no store can apply. */
export interface Sieve {
  /** Whether each job matches. It may answer for only the first few, but for one at least. */
  sift(jobs: JobSummary[]): Promise<boolean[]>
}

/** Someone who sees less than the API gives. A search matches only what they would be shown. */
export interface Viewer {
  reveals(): Promise<boolean>

  /** Null if they may see none of it. */
  redactPayload: ((value: unknown, jobName: string) => Promise<{ shown: unknown } | null>) | null
}

/** Upper case, since the lower case of a Greek sigma depends on what follows it. */
function fold(text: string): string {
  return text.normalize().toUpperCase()
}

/** As typed, as it is inside a JSON string, and without the space that a printed payload has after a key. */
function spellingsOf(search: string): string[] {
  const spellings = [search, JSON.stringify(search).slice(1, -1), search.replaceAll('": ', '":')]
  return [...new Set(spellings.map(fold))]
}

/** Matches failure groups and payloads. A store sees neither, so nothing that it answers can hint at one. */
export class JobSieve implements Sieve {
  /** Whether the search has passed over a payload that it could not look into. */
  skippedPayloads = false

  #store: JobStore
  #filter: CheckedFilter
  #viewer: Viewer | undefined
  #reveals?: boolean

  static for(store: JobStore, filter: CheckedFilter, viewer?: Viewer): JobSieve | undefined {
    if (filter.failure === undefined && filter.search === undefined) return undefined
    return new JobSieve(store, filter, viewer)
  }

  constructor(store: JobStore, filter: CheckedFilter, viewer: Viewer | undefined) {
    this.#store = store
    this.#filter = filter
    this.#viewer = viewer
  }

  async sift(jobs: JobSummary[]): Promise<boolean[]> {
    const { failure, search, reveal = false } = this.#filter
    const inGroup = jobs.map((job) => failure === undefined || failureIdOf(job) === failure)
    if (search === undefined) return inGroup

    this.#reveals ??= (await this.#viewer?.reveals()) ?? reveal
    const spellings = spellingsOf(search)
    const payloads = await this.#store.getPayloads(jobs.map(({ id }) => id))
    const matches: boolean[] = []
    for (const [at, stored] of payloads.entries()) {
      const text = inGroup[at] && stored !== null ? await this.#shown(stored, jobs[at].name) : ''
      this.skippedPayloads ||= text === null
      const folded = fold(text ?? '')
      matches.push(spellings.some((one) => folded.includes(one)))
    }
    return matches
  }

  /** As JSON. Null if it is withheld. */
  async #shown(stored: string, jobName: string): Promise<string | null> {
    const redact = this.#viewer?.redactPayload
    if (isEncrypted(stored) && !this.#reveals) return null
    let value: unknown
    try {
      value = decode(stored)
    } catch {
      return redact || isEncrypted(stored) ? null : stored
    }
    const allowed = redact ? await redact(value, jobName) : { shown: value }
    return allowed && (JSON.stringify(toJsonValue(allowed.shown)) ?? '')
  }
}
