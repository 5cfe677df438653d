import { flag } from '../fields.ts'
import { safeError } from '../../../support/safe_error.ts'
import { E_UNKNOWN_LAYOUT, E_UPGRADE_REQUIRED } from '../../errors.ts'
import { FIND_LEGACY, NOTE_LEGACY, READ_LEGACY_JOBS, READ_LEGACY_SCHEDULES } from '../scripts.ts'
import { nameKeys } from '../check_layout.ts'
import { isCluster, shareASlot } from '../redis_client.ts'
import { convertSchedule, LEGACY_STATES, readJobData } from './legacy_records.ts'
import type { RedisLink } from '../redis_link.ts'
import type { StoreLogger } from '../../contract/main.ts'
import type { Integer, ScriptRunner } from '../script_runner.ts'
import type { LegacyJob, LegacySchedule, LegacyState } from './legacy_records.ts'

type FindReply = [cursor: string, searched: Integer, queues: string[], foreignKeys: string[]]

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
  #applies?: boolean
  #lookedAt = Number.NEGATIVE_INFINITY

  constructor(link: RedisLink, runner: ScriptRunner, logger: StoreLogger) {
    this.#link = link
    this.#runner = runner
    this.#logger = logger
  }

  get keyPrefix(): string {
    return this.#link.appClient.options.keyPrefix ?? ''
  }

  /** 0.6 could not use a cluster, nor a server that puts the keys of a queue in different slots. */
  async applies(): Promise<boolean> {
    if (isCluster(this.#link.appClient)) return false
    return (this.#applies ??= await this.#link.send((client) =>
      shareASlot(client, 'jobs::default::data', 'jobs::default::pending')
    ))
  }

  check(): Promise<void> {
    return this.#look('all once')
  }

  /** For a running worker, which should go on with the jobs that it can see. */
  async watch(): Promise<void> {
    if (performance.now() - this.#lookedAt < WATCH_EVERY_MS) return
    try {
      await this.#look('some')
    } catch (error) {
      if (!(error instanceof E_UPGRADE_REQUIRED || error instanceof E_UNKNOWN_LAYOUT)) throw error
      this.#logger.error({ err: safeError(error) }, error.message)
    }
  }

  /** Later releases of `@boringnode/queue` keep the index, and store each schedule elsewhere. */
  async refuseForeignSchedules(): Promise<void> {
    for await (const [id, fields] of this.readSchedules()) {
      if (fields.length > 0) continue
      const key = `schedules::data::${id}`
      const isSchedule = await this.#link.send(
        async (client) => (await client.type(key)) === 'hash' && client.hexists(key, 'run_count')
      )
      if (Number(isSchedule)) throw foreignLayout([this.keyPrefix + key])
    }
  }

  /** The queues that hold jobs of 0.6. Throws at jobs that are stored in any other way. */
  async findQueues(scan: 'all' | 'all once' | 'some'): Promise<string[]> {
    const [, searched, probed] = await this.#find('none')
    const candidates = new Set(probed)
    const scansAll = scan === 'all' || (scan === 'all once' && Number(searched) === 0)

    for (let scans = 0, cursor = '0'; scansAll || scans < SCANS_PER_LOOK; scans++) {
      const [next, , found, foreignKeys] = await this.#find(scansAll ? cursor : '')
      if (foreignKeys.length > 0) throw foreignLayout(foreignKeys)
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

  async #look(scan: 'all once' | 'some'): Promise<void> {
    if (!(await this.applies())) return
    this.#lookedAt = performance.now()
    await this.refuseForeignSchedules()
    const [queue] = await this.findQueues(scan)
    if (queue !== undefined) {
      throw new E_UPGRADE_REQUIRED([`the Redis keys "${this.keyPrefix}jobs::${queue}::*"`])
    }
    for await (const schedule of this.readSchedules()) {
      if (convertSchedule(schedule)) {
        throw new E_UPGRADE_REQUIRED([`the Redis keys "${this.keyPrefix}schedules::*"`])
      }
    }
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

function foreignLayout(keys: string[]): Error {
  return new E_UNKNOWN_LAYOUT([
    nameKeys(keys),
    'Nothing here would run what is stored there. Finish or delete it with the program that wrote it, or give the queue a connection with another keyPrefix or db',
  ])
}
