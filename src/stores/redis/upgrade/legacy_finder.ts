import { flag } from '../encoding.ts'
import { safeError } from '../../../support/safe_error.ts'
import { E_UPGRADE_REQUIRED } from '../../errors.ts'
import { FIND_LEGACY } from '../scripts/find_legacy.ts'
import { NOTE_LEGACY } from '../scripts/note_legacy.ts'
import { isCluster, type RedisLink } from '../redis_link.ts'
import { READ_LEGACY_JOBS } from '../scripts/read_legacy_jobs.ts'
import { READ_LEGACY_SCHEDULES } from '../scripts/read_legacy_schedules.ts'
import { convertSchedule, LEGACY_STATES, readJobData } from './legacy_records.ts'
import type { StoreLogger } from '../../contract/main.ts'
import type { Integer, ScriptRunner } from '../script_runner.ts'
import type { LegacyJob, LegacySchedule, LegacyState } from './legacy_records.ts'

type FindReply = [cursor: string, searched: Integer, queues: string[]]

const SCANS_PER_LOOK = 10
const WATCH_EVERY_MS = 60_000
const SAMPLED_JOBS = 20

/**
 * Finds what 0.6 stored. Only a scan of every key can, so one is made until it has once ended. After
 * that a look probes the queues that we know of, and takes a shared scan a little further: old
 * producers may still be writing.
 */
export class LegacyFinder {
  #link: RedisLink
  #runner: ScriptRunner
  #logger: StoreLogger
  #lookedAt = Number.NEGATIVE_INFINITY

  constructor(link: RedisLink, runner: ScriptRunner, logger: StoreLogger) {
    this.#link = link
    this.#runner = runner
    this.#logger = logger
  }

  get keyPrefix(): string {
    return this.#link.appClient.options.keyPrefix ?? ''
  }

  /** 0.6 could not use a cluster. */
  get applies(): boolean {
    return !isCluster(this.#link.appClient)
  }

  async check(): Promise<void> {
    const error = await this.#look(true)
    if (error) throw error
  }

  /** For a running worker, which should go on with the jobs that it can see. */
  async watch(): Promise<void> {
    if (performance.now() - this.#lookedAt < WATCH_EVERY_MS) return
    const error = await this.#look(false)
    if (error) this.#logger.error({ err: safeError(error) }, error.message)
  }

  /** The queues that hold jobs of 0.6. */
  async findQueues(scan: 'all' | 'all once' | 'some'): Promise<string[]> {
    const [, searched, probed] = await this.#find('none')
    const candidates = new Set(probed)
    const scansAll = scan === 'all' || (scan === 'all once' && Number(searched) === 0)

    for (let scans = 0, cursor = '0'; scansAll || scans < SCANS_PER_LOOK; scans++) {
      const [next, , found] = await this.#find(scansAll ? cursor : '')
      for (const queue of found) candidates.add(queue)
      if (next === '0') break
      cursor = next
    }

    const queues: string[] = []
    for (const queue of candidates) {
      if (await this.#holdsJobs(queue)) queues.push(queue)
    }
    if (scansAll || queues.length > 0) {
      await this.#runner.write(NOTE_LEGACY, [flag(scansAll), ...queues])
    }
    return queues
  }

  async readJobs(queue: string, state: LegacyState, limit: number) {
    const args = [this.keyPrefix, queue, state, limit]
    const [now, jobs] = await this.#runner.read<[Integer, LegacyJob[]]>(READ_LEGACY_JOBS, args)
    return { now: Number(now), jobs }
  }

  async *readSchedules(): AsyncGenerator<LegacySchedule> {
    let cursor = '0'
    do {
      const [next, schedules]: [string, LegacySchedule[]] = await this.#runner.read(
        READ_LEGACY_SCHEDULES,
        [this.keyPrefix, cursor]
      )
      yield* schedules
      cursor = next
    } while (cursor !== '0')
  }

  async #look(atStart: boolean): Promise<Error | null> {
    if (!this.applies) return null
    this.#lookedAt = performance.now()
    const [queue] = await this.findQueues(atStart ? 'all once' : 'some')
    if (queue !== undefined) {
      return new E_UPGRADE_REQUIRED([`the Redis keys "${this.keyPrefix}jobs::${queue}::*"`])
    }
    for await (const schedule of this.readSchedules()) {
      if (convertSchedule(schedule)) {
        return new E_UPGRADE_REQUIRED([`the Redis keys "${this.keyPrefix}schedules::*"`])
      }
    }
    return null
  }

  async #find(cursor: string): Promise<FindReply> {
    const { result } = await this.#runner.write<FindReply>(FIND_LEGACY, [this.keyPrefix, cursor])
    return result
  }

  /** A name proves nothing: the keys are 0.6's only if an index leads to a job as it wrote them. */
  async #holdsJobs(queue: string): Promise<boolean> {
    for (const state of LEGACY_STATES) {
      const { jobs } = await this.readJobs(queue, state, SAMPLED_JOBS)
      if (jobs.some(readJobData)) return true
    }
    return false
  }
}
