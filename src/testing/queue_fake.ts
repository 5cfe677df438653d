import type { QueueManager } from '@boringnode/queue'
import type { Adapter } from '@boringnode/queue/types'

import * as check from './assertions.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { UncheckedPayload } from '../jobs/definition/job_options.ts'
import { attachBackend, type Backend } from '../jobs/backends.ts'
import { InlineRunner } from '../worker/inline_runner.ts'
import { StoreAdapter } from '../adapters/store_adapter.ts'
import { checkQuery, describeQuery, failWith } from './matching.ts'
import { FakeStore, type PushedJob } from './fake_store.ts'
import { nameOf, type AnyJobClass } from '../jobs/definition/job_class.ts'
import { drain, type DrainOptions, type DrainResult } from './drain.ts'
import { runJob, type RunOptions, type RunResult } from './run_job.ts'
import type { AnyStep, ChainOutput, OwnOutput } from '../chains/step_types.ts'
import type { ScheduleDeclarations } from '../scheduler/schedule_declarations.ts'
import * as messages from './message_assertions.ts'

type Recorder = ReturnType<typeof QueueManager.fake>
type FakedRuntime = Runtime & { schedules: ScheduleDeclarations; lastFake?: Adapter }
type PushQueryFor<Job> = check.PushQuery<check.PayloadOf<Job>>
type StepOutput<Job> = Job extends { prototype: { $definition: infer Definition } }
  ? OwnOutput<Definition>
  : undefined

/**
 * Stands in for every adapter. It keeps jobs in memory, and runs them only when told to.
 *
 * Jobs written on `@boringnode/queue` dispatch to that package's own fake, the `recorder`, and are
 * brought over from there.
 */
export class QueueFake extends StoreAdapter {
  #runtime: FakedRuntime
  #recorder: Recorder
  #store: FakeStore
  #runner: InlineRunner
  #restore: () => void

  /** @internal */
  constructor(runtime: FakedRuntime, recorder: Recorder, restore: () => void) {
    const store = new FakeStore(runtime.logger)
    const backend: Backend = { store, runsJobs: true, skippedMs: () => store.skippedMs }
    super(backend)
    attachBackend(recorder, backend)
    runtime.lastFake = recorder

    this.#runtime = runtime
    this.#recorder = recorder
    this.#store = store
    this.#restore = restore
    this.#runner = new InlineRunner(backend, 0)
    void store.subscribe((signal) => this.#runner.hear(signal))
  }

  [Symbol.dispose](): void {
    this.#restore()
  }

  /** Replaces what `using` does at the end of its block. */
  onDispose(callback: () => void): this {
    this.#restore = callback
    return this
  }

  /** In the order pushed, whether or not they have run since. */
  getPushedJobs(): PushedJob<UncheckedPayload>[] {
    const all = [...this.#store.pushed, ...this.#recorder.getPushedJobs()]
    return all.sort((first, second) => first.pushedAt - second.pushedAt)
  }

  getPushedJobsOn(queue: string): PushedJob<UncheckedPayload>[] {
    return this.getPushedJobs().filter((pushed) => pushed.queue === queue)
  }

  findPushed<Job extends check.JobMatcher>(
    job: Job,
    query?: PushQueryFor<Job>
  ): PushedJob<check.PayloadOf<Job>> | undefined {
    checkQuery(query, ['payload', 'queue', 'delay', 'priority', 'group'])
    return this.getPushedJobs().find((pushed) =>
      check.isPush(pushed, job, query as check.PushQuery)
    )
  }

  /** Empties the list that assertions read. The jobs stay queued. */
  clearPushedJobs(): void {
    this.#store.pushed = []
    this.#recorder.clearPushedJobs()
  }

  /** Forgets every job, chain, schedule and message. */
  clear(): void {
    this.#store.clear()
    this.#recorder.clear()
  }

  assertPushed<Job extends check.JobMatcher>(job: Job, query?: PushQueryFor<Job>): void {
    if (this.findPushed(job, query)) return
    this.#failPush(`Expected ${check.labelOf(job)} to be pushed${describeQuery(query)}`)
  }

  assertNotPushed<Job extends check.JobMatcher>(job: Job, query?: PushQueryFor<Job>): void {
    if (!this.findPushed(job, query)) return
    this.#failPush(`Expected ${check.labelOf(job)} to not be pushed${describeQuery(query)}`)
  }

  assertPushedCount(count: number, options?: { queue?: string }): void {
    checkQuery(options, ['queue'])
    const queue = options?.queue
    const { length } = queue ? this.getPushedJobsOn(queue) : this.getPushedJobs()
    if (length === count) return
    this.#failPush(`Expected ${count} pushed job(s)${queue ? ` on "${queue}"` : ''}, got ${length}`)
  }

  assertNothingPushed(): void {
    const { length } = this.getPushedJobs()
    if (length > 0) this.#failPush(`Expected no jobs to be pushed, got ${length}`)
  }

  /** That some chain started at `entry`, and is now as `query` says. */
  assertChain<Entry extends AnyStep>(
    entry: AnyJobClass & { prototype: Entry },
    query?: check.ChainQuery<ChainOutput<Entry>>
  ): void {
    checkQuery(query, ['status', 'steps', 'output'])
    const chains = this.#store.chains()
    const name = nameOf(entry)
    if (chains.some((one) => one.name === name && check.isChain(one, query as check.ChainQuery)))
      return

    const shown = query?.steps ? { ...query, steps: query.steps.map(nameOf) } : query
    const expectation = `Expected a chain from "${name}"${describeQuery(shown)}`
    failWith(expectation, 'Chains', chains.map(check.describeChain))
  }

  /** Sees `start/scheduler.ts` as well as what the test has scheduled. */
  assertScheduled<Job extends AnyJobClass | string>(
    job: Job,
    query?: check.ScheduleQuery<check.PayloadOf<Job>>
  ): void {
    this.#assertSchedule(true, job, query as check.ScheduleQuery)
  }

  assertNotScheduled<Job extends AnyJobClass | string>(
    job: Job,
    query?: check.ScheduleQuery<check.PayloadOf<Job>>
  ): void {
    this.#assertSchedule(false, job, query as check.ScheduleQuery)
  }

  /** Whether or not a job has received it since. */
  assertSent<Message extends messages.MessageMatcher>(
    message: Message,
    query?: messages.SendQuery<messages.MessageOf<Message>>
  ): void {
    messages.assertSent(this.#store.sent, true, message, query as messages.SendQuery)
  }

  assertNotSent<Message extends messages.MessageMatcher>(
    message: Message,
    query?: messages.SendQuery<messages.MessageOf<Message>>
  ): void {
    messages.assertSent(this.#store.sent, false, message, query as messages.SendQuery)
  }

  /** That some job is suspended in a `receive` of this message. */
  assertWaiting(message: messages.MessageMatcher, query?: Pick<messages.SendQuery, 'key'>): void {
    messages.assertWaiting(this.#store.awaitedKeys(), message, query)
  }

  /** One attempt of a job, with injection, context and middleware. Rejects with what it throws. */
  run<Job extends AnyJobClass>(
    jobClass: Job,
    payload: check.PayloadOf<Job>,
    options: RunOptions = {}
  ): Promise<RunResult<StepOutput<Job>>> {
    const result = runJob(this.#runtime, this.#store, this.#runner, { jobClass, payload }, options)
    return result as Promise<RunResult<StepOutput<Job>>>
  }

  /** Runs every queued job, retry and chain step, skipping ahead over delays, backoff and timeouts. */
  drain(options: DrainOptions = {}): Promise<DrainResult> {
    return drain(this.#runtime, this.#store, this.#runner, options, () => this.#bringOver())
  }

  async #bringOver(): Promise<void> {
    const recorded = this.#recorder.getPushedJobs()
    this.#recorder.clearPushedJobs()
    for (const { queue, job, delay = 0 } of recorded) await this.pushLaterOn(queue, job, delay)
  }

  #failPush(expectation: string): never {
    failWith(expectation, 'Pushed jobs', this.getPushedJobs().map(check.describePush))
  }

  #assertSchedule(wanted: boolean, job: AnyJobClass | string, query?: check.ScheduleQuery): void {
    checkQuery(query, ['id', 'cron', 'every', 'timezone', 'payload'])
    const held = this.#runtime.schedules.held.map(check.fromDeclaration)
    const stored = this.#store.storedSchedules().map(check.fromStored)
    const all = [...new Map([...held, ...stored].map((one) => [one.id, one])).values()]
    if (all.some((one) => one.name === nameOf(job) && check.isSchedule(one, query)) === wanted)
      return

    const expectation = `Expected "${nameOf(job)}" to ${wanted ? '' : 'not '}be scheduled`
    failWith(expectation + describeQuery(query), 'Schedules', all.map(check.describeSchedule))
  }
}
