import { decodeClaimedJob } from './decoding.ts'
import { SEPARATOR } from './record_format.ts'
import { PROMOTIONS_PER_CALL, WORK_PER_CALL } from './limits.ts'
import { EXCHANGE } from './scripts.ts'
import { CLAIM_BYTES } from '../contract/main.ts'
import { joinFields, milliseconds } from './fields.ts'
import { encodeSettlement, encodeTerms } from './encode_settlement.ts'
import type { Argument, ScriptRunner, Written } from './script_runner.ts'
import type { ClaimRequest, ExchangeResult, Settlement, StoreLogger } from '../contract/main.ts'
import { featureOfOutcome } from '../features.ts'
import { refilledQueue } from '../rules.ts'

const CLAIMS_PER_CALL = 1000

/** Any of the jobs that fell due may be the most urgent, so a claim waits for up to this many. */
const PROMOTIONS_BEFORE_CLAIM = 100_000

/** With `all` the script claims nothing while due jobs are left, and with `some` it claims anyway. */
type Sweep = 'all' | 'some' | ''

/** Sent in place of a record when a repeated call finds that the claim has ended since. */
const LOST = 'lost'

/** The rest of a call's budget is for the tasks that its settlements start. */
const SETTLING_PER_CALL = WORK_PER_CALL * 0.65

/** A plain completion's share of a call, where any other settlement's is 1. */
const PLAIN_WORK = 0.2
const KEYED_WORK = 0.5

type Reply = Written<string, (string | null)[]>

interface Sections {
  now: number
  more: boolean
  stale: string[]
  sweep: string
  claimed: string[]
}

interface Call {
  args: Argument[]

  /** Of settlements. */
  count: number
}

/** One round trip, unless there is too much to claim in one or a claimed record is corrupt. */
export async function exchange(
  runner: ScriptRunner,
  logger: StoreLogger,
  settlements: Settlement[],
  request: ClaimRequest | null
): Promise<ExchangeResult> {
  const result: ExchangeResult = { applied: [], finishedChains: [], jobs: [], sweep: null }
  const unsent = [...settlements]
  let claiming = request
  let claimedSize = 0
  let sweeps: Sweep = request?.sweep ? 'all' : ''
  let promoted = 0
  const limits = runner.limits
    ? ['limits', runner.limits, 0, refilledQueue(request, settlements) ?? '']
    : []

  for (const { outcome } of settlements) {
    const feature = featureOfOutcome(outcome)
    if (feature) await runner.requireFormat(feature)
  }

  while (unsent.length > 0 || claiming) {
    const calls = splitIntoCalls(unsent.splice(0), sweeps !== '', limits)
    const claim = claiming
    if (claim) {
      calls.at(-1)!.args[0] = encodeRequest(claim, claim.limit - result.jobs.length, sweeps)
    }

    const replies = await sendTogether(runner, calls)
    let reply!: Sections
    for (const [at, written] of replies.entries()) {
      reply = readSections(written.result)
      noteSettled(result, reply.stale, calls[at].count)
      result.finishedChains.push(...written.finishedChains)
    }
    if (replies.some(({ unfinished }) => unfinished)) {
      result.finishedChains = result.finishedChains.concat(await runner.finishTasks())
    }
    if (!claim) continue

    const { now, more, sweep, claimed } = reply
    const records = replies.at(-1)!.extra
    if (sweep !== '-') {
      const [dueInMs, ...paused] = sweep.split(SEPARATOR)
      result.sweep = { nextDueInMs: dueInMs === '-1' ? null : Number(dueInMs), paused }
    }
    if (sweeps === 'all' && result.sweep?.nextDueInMs === 0) {
      promoted += PROMOTIONS_PER_CALL
      if (promoted + PROMOTIONS_PER_CALL >= PROMOTIONS_BEFORE_CLAIM) sweeps = 'some'
      continue
    }
    sweeps = ''

    let position = 0
    for (const group of claimed) {
      const ids = group.split(SEPARATOR)
      const queue = ids.shift()!
      for (const id of ids) {
        const record = records[position++]
        if (record === LOST) continue
        const job = decodeClaimedJob(id, queue, record, now)
        if (job) {
          result.jobs.push(job)
          claimedSize += job.payload.length
        } else {
          logger.error(
            { jobId: id, queue },
            'The stored record of a job is corrupt, so it has failed'
          )
          unsent.push(failCorrupt(id, queue, claim.token, now))
        }
      }
    }
    if (!more || result.jobs.length >= claim.limit || claimedSize >= (claim.bytes ?? CLAIM_BYTES)) {
      claiming = null
    }
  }

  result.applied.length = settlements.length
  return result
}

/** At least one, whose first argument is left for a claim request. */
function splitIntoCalls(settlements: Settlement[], sweeps: boolean, limits: Argument[]): Call[] {
  const calls: Call[] = []
  let rest = settlements
  do {
    const meetsKeys = sweeps || rest.some(({ keyed, chainId }) => keyed || chainId)
    const args = meetsKeys ? ['', ...limits] : ['']
    const count = addSettlements(args, rest)
    calls.push({ args, count })
    rest = rest.slice(count)
  } while (rest.length > 0)
  return calls
}

/**
 * A worker reads no reply while it runs a batch of jobs, so calls sent in turn would leave Redis idle.
 * A failure waits for the rest, so that no claim is still on its way when it is abandoned.
 */
async function sendTogether(runner: ScriptRunner, calls: Call[]): Promise<Reply[]> {
  const sending = calls.map(({ args }): Promise<Reply> => runner.write(EXCHANGE, args))
  if (sending.length === 1) return [await sending[0]]
  await Promise.allSettled(sending)
  return Promise.all(sending)
}

/** As `exchange.lua` describes them. */
function readSections(text: string): Sections {
  const sections = text.split(SEPARATOR + SEPARATOR)
  const head = sections[0].split(SEPARATOR)
  return {
    now: Number(head[0]),
    more: head[1] === '1',
    stale: head.slice(2),
    sweep: sections[1],
    claimed: sections.slice(2),
  }
}

function noteSettled({ applied }: ExchangeResult, stale: string[], count: number): void {
  const first = applied.length
  for (let added = 0; added < count; added++) applied.push(true)
  for (const position of stale) applied[first + Number(position)] = false
}

/** Adds as many as suit one call, and returns how many. */
function addSettlements(args: Argument[], settlements: Settlement[]): number {
  let added = 0
  let work = 0
  let run: { queue: string; token: string | null; countAt: number; ids: Set<string> } | undefined

  for (const settlement of settlements) {
    if (work >= SETTLING_PER_CALL) break
    added++
    const { id, queue, token, chainId, outcome } = settlement
    if (outcome.type === 'complete' && !outcome.retention && chainId === null) {
      // The script would count a job that is in such a run twice as completed twice.
      if (run?.token !== token || run.queue !== queue || run.ids.has(id)) {
        const length = args.push('done', queue, 0, encodeTerms(settlement))
        run = { queue, token, countAt: length - 2, ids: new Set() }
      }
      run.ids.add(id)
      args.push(id)
      work += settlement.keyed ? KEYED_WORK : PLAIN_WORK
    } else {
      if (run?.token !== null || run.queue !== queue) {
        run = { queue, token: null, countAt: args.push('settle', queue, 0) - 1, ids: new Set() }
      }
      args.push(...encodeSettlement(settlement))
      work++
    }
    args[run.countAt] = Number(args[run.countAt]) + 1
  }
  return added
}

function encodeRequest(request: ClaimRequest, wanted: number, sweeps: Sweep): string {
  return joinFields([
    request.token,
    String(Math.min(wanted, CLAIMS_PER_CALL)),
    request.workerId,
    milliseconds(request.leaseMs),
    request.blame,
    sweeps,
    ...request.queues,
  ])
}

function failCorrupt(id: string, queue: string, token: string, at: number): Settlement {
  const error = {
    attempt: 1,
    at,
    name: 'Error',
    code: 'E_CORRUPT_JOB',
    message:
      'The record of this job in Redis is missing or garbled. Check that nothing else writes to the queue\'s keys and that "maxmemory-policy" is "noeviction", then dispatch the job again',
  }
  const retention = { ageMs: null, count: null }
  return { id, queue, token, chainId: null, outcome: { type: 'fail', error, retention } }
}
