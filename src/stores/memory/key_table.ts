import { OrderedSet } from './ordered_set.ts'
import type { JobRecord } from './records.ts'
import { KeyState, type Hold } from '../key_state.ts'
import { HOLDERS_SHOWN, WAITING_COUNTED } from '../contract/main.ts'
import type { JobKey, KeyLimit, KeyName, KeyPage, KeyQuery, KeyStatus } from '../contract/main.ts'

export interface KeyRecord extends KeyName {
  kind: KeyStatus['kind']

  /** Of the job that made the record. */
  jobName: string
  sequence: number
  state: KeyState
  line: OrderedSet<JobRecord>
  holders: Map<JobRecord, Hold>
}

/** The keys, with when each is next to be looked at. */
export class KeyTable {
  readonly byId = new Map<string, KeyRecord>()

  /** Keys with a line, by when time lets their next job in. */
  readonly opening = new OrderedSet<KeyRecord>()

  /** Keys with no jobs, by when they are to be removed. */
  readonly expiring = new OrderedSet<KeyRecord>()
  limits: ReadonlyMap<string, KeyLimit> = new Map()
  arrivals = 0

  open(kind: KeyRecord['kind'], { id, scope, label, limit }: JobKey, jobName: string): KeyRecord {
    const known = kind === 'limit' ? this.limits.get(scope) : undefined
    const key = this.byId.get(id) ?? {
      ...{ id, kind, scope, label, jobName },
      sequence: ++this.arrivals,
      state: new KeyState(known ?? limit),
      line: new OrderedSet<JobRecord>(),
      holders: new Map<JobRecord, Hold>(),
    }
    this.byId.set(id, key)
    return key
  }

  /** The keys of this job that have a record, in the order that it passes them. */
  of({ debounce, key }: JobRecord): KeyRecord[] {
    return [debounce, key].flatMap((one) => (one && this.byId.get(one.id)) ?? [])
  }

  awaitedBy(job: JobRecord | undefined, now: number): KeyStatus | null {
    const key = job && this.of(job).find(({ line }) => line.has(job))
    return key ? statusOf(key, now) : null
  }

  page({ cursor, limit, halted }: KeyQuery, now: number): KeyPage {
    const after = Number(cursor ?? 0)
    const waitedFor = this.byId.values().filter((key) => key.sequence > after && key.line.size > 0)
    const isHalted = ({ holders }: KeyRecord) =>
      holders.keys().some((job) => job.state === 'failed')
    const keys = [...(halted ? waitedFor.filter(isHalted) : waitedFor).take(limit)]
    return {
      keys: keys.map((key) => statusOf(key, now)),
      cursor: keys.length === limit ? String(keys.at(-1)!.sequence) : null,
    }
  }
}

function statusOf(key: KeyRecord, now: number): KeyStatus {
  const { id, kind, scope, label, state, line, holders } = key
  const shown = [...holders.keys().take(HOLDERS_SHOWN)]
  return {
    ...{ id, kind, scope, label },
    limit: structuredClone(state.limit),
    held: state.held,
    holders: shown.map((job) => ({
      id: job.id,
      name: job.name,
      queue: job.queue,
      state: job.state,
    })),
    waiting: Math.min(line.size, WAITING_COUNTED),
    next: line.first ? { id: line.first.id, queue: line.first.queue } : null,
    opensAt: line.first ? state.opensAt(now) : null,
  }
}
