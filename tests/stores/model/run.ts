import assert from 'node:assert/strict'

import { LIMITS } from './keys.ts'
import { Model } from './model.ts'
import * as compare from './compare.ts'
import { Client } from '../conformance/client.ts'
import * as build from '../conformance/builders.ts'
import { dedupKey } from '../../../src/stores/dedup_key.ts'
import type { Command, CommandOf } from './commands.ts'
import type * as Contract from '../../../src/stores/contract/main.ts'

const APT_STATES = {
  retry: /failed|cancelled/,
  runNow: /delayed/,
  fail: /blocked/,
  cancel: /./,
  remove: /./,
}

const back = <T>(list: T[], pick: number): T | undefined => list.at(-1 - (pick % list.length))
const dueIn = (afterMs: number | null) => (afterMs === null ? null : { afterMs })
const receiverOf = ({ mailbox, ...rest }: CommandOf<'receive'>['receiver']) =>
  build.receiver({ key: build.messageKey(mailbox), ...rest })

/**
 * Gives commands to a store and to the model, and throws when they differ. It steers clear of what
 * the contract leaves open, such as the order of the settlements in one exchange.
 */
export class Run {
  #model = new Model()
  #store: Contract.JobStore
  #client: Client
  #jobIds: string[] = []
  #chainIds: string[] = []
  #claims: build.Held[] = []
  #texts = 0
  #requests: Contract.ClaimRequest[] = []

  constructor(store: Contract.JobStore) {
    this.#store = store
    this.#client = new Client(store)
  }

  async play(commands: Command[]): Promise<void> {
    for (const command of commands) {
      await this[command.type](command as never)
      await this.#reconcile()
      assert.deepEqual(...(await compare.bothCounts(this.#store, this.#model)))
    }
    await this.inspect()
    for (const key of [build.messageKey('m'), build.messageKey('n')]) {
      const unread = this.#model.mail.unread.filter((message) => message.key.id === key.id)
      const payloads = unread.map(({ payload }) => payload)
      assert.deepEqual(await this.#client.unread(key), payloads)
    }
    await this.#client.maintain()
  }

  async dispatch({ job, chain, size, dedup }: CommandOf<'dispatch'>) {
    const batch = this.#batch(job, dedup ? 1 : size, chain && !dedup ? this.#chainIds : [])
    batch.startsChain = chain
    batch.dedup = dedup && { ...dedup, key: dedupKey(chain ? null : 'plain', dedup.key) }
    if (chain) this.#chainIds.push(...build.idsOf(batch.items))
    assert.deepEqual(await this.#store.enqueue(batch), this.#model.enqueue(batch))
    if (dedup?.ttlMs === 1) await this.#client.pass()
  }

  async debounce({ job, waitMs }: CommandOf<'debounce'>) {
    const batch = { ...this.#batch(job, 1, []), due: null, ...build.debounced(waitMs) }
    assert.deepEqual(await this.#store.enqueue(batch), this.#model.enqueue(batch))
    await this.#letTimePass()
  }

  async setLimit({ limit }: CommandOf<'setLimit'>) {
    const { limits } = this.#model
    limits.setLimit('changing', LIMITS[limit])
    await this.#store.setLimits({ byScope: new Map(limits.byScope), unlimitedJobs: new Set() })
  }

  async countStarts({ claims }: CommandOf<'countStarts'>) {
    const started = this.#pickClaims(claims, true)
    await this.#store.countStarts(started)
    const jobs = started.flatMap((claim) => this.#model.held(claim) ?? [])
    for (const job of jobs) this.#model.limits.countStart(job)
  }

  async saveNotes({ target, stale, note: name }: CommandOf<'saveNotes'>) {
    for (const claim of this.#pickClaims([target], stale)) {
      const [job, value] = [this.#model.held(claim), String(++this.#texts)]
      assert.equal(await this.#store.saveNotes(claim, [{ name, value }]), job !== undefined)
      job?.notes.set(name, value)
      if (job) job.lease!.blame = 'advanced'
    }
  }

  async send({ mailbox, keepMs, dedup }: CommandOf<'send'>) {
    const options = { key: build.messageKey(mailbox), keepMs }
    const once = dedup && build.once(dedup.ttlMs, dedup.key)
    const message = build.message(String(++this.#texts), { ...options, ...once })
    assert.equal(await this.#store.send(message), this.#model.mail.send(message))
    await this.#client.pass()
  }

  async receive({ target, stale, receiver }: CommandOf<'receive'>) {
    for (const claim of this.#pickClaims([target], stale)) {
      const job = this.#model.held(claim)
      const value = job && this.#model.mail.receive(job, receiverOf(receiver))
      const unanswered = { status: job ? 'empty' : 'stale' }
      const expected = value === undefined ? unanswered : { status: 'answered', value }
      assert.deepEqual(await this.#store.receive(claim, receiverOf(receiver)), expected)
    }
  }

  async suspend({ target, stale, receiver }: CommandOf<'suspend'>) {
    for (const claim of this.#pickClaims([target], stale)) {
      const settlement = build.settlement(claim, build.suspend(receiverOf(receiver)))
      const { applied } = await this.#store.exchange([settlement], null)
      assert.deepEqual(applied, [this.#model.settle(settlement)])
      await this.#reconcile()
      if (receiver.timeoutMs === 1) await this.#letTimePass()
    }
  }

  async claim({ queues, limit, leaseMs, blame }: CommandOf<'claim'>) {
    const request = build.request({ queues, limit, leaseMs, blame })
    const available = this.#model.claimable(queues).length
    assert.equal(await this.#store.hasWork(queues), available > 0)

    const { jobs } = await this.#store.exchange([], request)
    assert.equal(jobs.length, Math.min(limit, available))
    for (const job of jobs) {
      this.#model.activate(compare.assertMayClaim(job, this.#model.claimable(queues)), request)
      this.#claims.push({ ...job, token: request.token })
    }
    this.#requests.push(request)
  }

  async settle(command: CommandOf<'settle'>) {
    const alone = command.count !== null || command.job.blockers !== null
    const claims = this.#pickClaims(command.claims, command.stale).slice(0, alone ? 1 : undefined)
    const settlements = claims.map((job) => build.settlement(job, this.#outcome(job, command)))
    const running = this.#runningChains()
    const result = await this.#store.exchange(settlements, null)
    assert.deepEqual(
      result.applied,
      settlements.map((one) => this.#model.settle(one))
    )
    this.#assertFinished(result.finishedChains, running)
    if (command.count) await this.#client.pass(0)
  }

  async renew({ claims, leaseMs, blame }: CommandOf<'renew'>) {
    const renewals = this.#pickClaims(claims, true).map((job) => build.renewal(job, { blame }))
    const { lost } = await this.#store.renew(renewals, leaseMs)
    const expected = renewals
      .filter((renewal) => !this.#model.renew(renewal, leaseMs))
      .map(({ id, token }) => ({
        id,
        token,
        cancelled: this.#model.find(id)?.state === 'cancelled',
      }))
    compare.assertSameMembers(lost, expected)
  }

  async abandon({ target }: CommandOf<'abandon'>) {
    const request = back(this.#requests, target)
    if (!request) return
    await this.#store.abandon(request)
    this.#model.abandon(request.token)
  }

  async change({ target, byChain, change: type, anyState, keepMs }: CommandOf<'change'>) {
    const jobs = this.#model.jobs.filter(({ state }) => APT_STATES[type].test(state))
    const id = back(anyState ? this.#jobIds : build.idsOf(jobs), target) ?? 'unknown'
    const chainId = byChain && this.#model.find(id)?.chainId
    const change = type === 'fail' ? { ...build.FAIL, keepMs } : { type, keepMs }

    const running = type === 'remove' ? [] : this.#runningChains()
    const result = await (chainId
      ? this.#store.changeChain(chainId, change)
      : this.#store.changeJobs([id], change))
    const job = chainId ? this.#model.latest(chainId) : this.#model.find(id)
    assert.deepEqual(result.outcomes, [this.#model.change(job, change)])
    this.#assertFinished(result.finishedChains, running)
  }

  async maintain() {
    compare.assertSameMembers(await this.#client.expire(), this.#model.maintain())

    // Each call may only unpin the next chain in a line.
    for (let calls = this.#chainIds.length; calls > 0; calls--) {
      const [stored, expected] = await compare.bothCounts(this.#store, this.#model)
      if (compare.totalOf(stored) === compare.totalOf(expected)) return
      await this.#client.expire()
    }
  }

  async pause({ queue, paused }: CommandOf<'pause'>) {
    await this.#store.setPaused(queue, paused)
    this.#model.paused[paused ? 'add' : 'delete'](queue)
  }

  async schedule({ id, action, job }: CommandOf<'schedule'>) {
    const { schedules } = this.#model
    if (action === 'remove') {
      return assert.equal(await this.#store.removeSchedule(id), schedules.delete(id))
    }
    const next = build.schedule(id, 1000)
    const run = action === 'save' ? undefined : this.#batch({ ...job, delayMs: null }, 1, [])
    const expected = action === 'stale' ? 'stale' : (schedules.get(id)?.revision ?? null)
    assert.equal(await this.#store.saveSchedule(next, expected, run), action !== 'stale')
    if (action === 'stale') return
    schedules.set(id, next)
    if (run) this.#model.enqueue(run)
  }

  async inspect() {
    for (const id of this.#jobIds) await compare.assertSameJob(this.#store, this.#model, id)
    for (const id of this.#chainIds) await compare.assertSameChain(this.#store, this.#model, id)
    compare.assertSameMembers(await this.#store.listSchedules(), [
      ...this.#model.schedules.values(),
    ])
  }

  #reconcile(): Promise<void> {
    const stateOf = ({ id }: { id: string }) => this.#store.getJob(id).then((job) => job?.state)
    return this.#model.limits.reconcile(stateOf)
  }

  async #letTimePass(): Promise<void> {
    await this.#client.pass()
    await this.#client.sweep()
    this.#model.mail.timeOut()
  }

  #batch(job: CommandOf<'dispatch'>['job'], size: number, mayBlock: string[]): Contract.JobBatch {
    const items = build.times(size, () => {
      const id = `job-${this.#jobIds.length}`
      this.#jobIds.push(id)
      return {
        id,
        payload: `"${id}"`,
        ...(job.scope && { key: this.#model.limits.keyOf(job.scope) }),
      }
    })
    const blockers = job.blockers?.flatMap((pick) => back(mayBlock, pick) ?? []) ?? []
    return build.batch({
      ...{ items, queue: job.queue, priority: job.priority, due: dueIn(job.delayMs) },
      ...(blockers.length > 0 &&
        (job.settled ? build.settledBy(blockers) : build.blockedBy(blockers, job.keepMs))),
    })
  }

  #pickClaims(picks: number[], stale: boolean): build.Held[] {
    const claims = this.#claims.filter((claim) => stale || this.#model.held(claim))
    const picked = picks.flatMap((pick) => back(claims, pick) ?? [])
    return [...new Map(picked.map((claim) => [claim.id, claim])).values()]
  }

  #outcome(held: build.Held, command: CommandOf<'settle'>): Contract.Outcome {
    const { outcome, keep, count, job, unstarted } = command
    const { chainId } = held
    const error = build.attemptError(held.attempts + 1, `${held.id} attempt ${held.attempts}`)
    const ageMs = job.keepMs
    const retention = chainId ? { ageMs, count: null } : keep ? { ageMs, count } : null

    if (outcome === 'fail') return { type: 'fail', error, retention }
    if (outcome === 'retry') return build.retry({ afterMs: job.delayMs ?? 0 }, error)
    const wholeKey = command.wholeKey && job.delayMs === build.HOUR
    if (outcome === 'release')
      return { type: outcome, due: dueIn(job.delayMs), unstarted, wholeKey }
    if (outcome === 'complete' || !chainId) {
      return { type: 'complete', output: chainId && `"${held.id}"`, retention }
    }

    // Only older chains, so there are no cycles; and never two keyed chains revived by one retry.
    const older = this.#chainIds.slice(0, this.#chainIds.indexOf(chainId))
    const next = this.#batch(job, 1, this.#model.hasKey(chainId) ? [] : older)
    return { type: 'continue', next, keepStep: keep }
  }

  #runningChains(): string[] {
    return this.#chainIds.filter((id) => this.#model.chainState(id) === 'running')
  }

  #assertFinished(reported: Contract.FinishedChain[], wereRunning: string[]): void {
    const chains = wereRunning.map((id) => ({ id, name: 'Job', state: this.#model.chainState(id) }))
    compare.assertSameMembers(
      reported,
      chains.filter(({ state }) => state !== 'running')
    )
  }
}
