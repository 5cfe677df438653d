import { scopeStorage } from './scope.ts'
import { DurableRun } from './durable_run.ts'
import { E_INVALID_RECEIVE } from './errors.ts'
import { checkKeys } from '../support/checks.ts'
import { decode } from '../jobs/payloads/codec.ts'
import { answerNoteName } from './note_format.ts'
import { warnOnce } from '../support/warn_once.ts'
import { TIMED_OUT, type Receiver } from '../stores/contract/main.ts'
import { backendOf, keyOfMessage, type Definition } from './definitions.ts'
import { millisecondsOf, parseDuration, type Duration } from '../support/duration.ts'

/** A job suspends once its checkpoints have ended, so one that waited for an answer would never end. */
class Answer extends Promise<unknown> {
  static readonly [Symbol.species] = Promise

  then<Fulfilled = unknown, Rejected = never>(
    onFulfilled?: ((value: unknown) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Fulfilled | Rejected> {
    if (!scopeStorage.getStore()) return super.then(onFulfilled, onRejected)
    void super.then(undefined, () => {})
    const refuse = async () => refuseInCheckpoint(DurableRun.current('receive()'))
    return refuse().then(onFulfilled, onRejected)
  }
}

export function receive(
  definition: Definition,
  key: unknown,
  options: { timeout?: Duration }
): Promise<unknown> {
  return new Answer((resolve) => resolve(takeAnswer(definition, key, options)))
}

async function takeAnswer(
  definition: Definition,
  keyValue: unknown,
  options: { timeout?: Duration }
): Promise<unknown> {
  const run = DurableRun.current('receive()')
  const { flow, receiveCounts } = run
  const key = run.mistakes.check(() => keyOfMessage(definition, keyValue))
  const timeoutMs = run.mistakes.check(() => readTimeout(options))
  run.refuseIfOver('receive()', E_INVALID_RECEIVE)
  run.refuseIfLockedOut('receive()', E_INVALID_RECEIVE)
  refuseInCheckpoint(run)
  refuseOtherAdapter(run, definition)
  if (flow.stopReason) return flow.stop(flow.stopReason, key.id, undefined)

  const ordinal = (receiveCounts.get(key.id) ?? 0) + 1
  receiveCounts.set(key.id, ordinal)
  const receiver = { key, note: answerNoteName(key, ordinal), timeoutMs }
  const text = await flow.during(receiver, () => askInTurn(run, receiver))
  if (text === undefined) return flow.waitFor(receiver)
  return text === TIMED_OUT ? null : decode(text)
}

/** A later receive must not take the message that arrives just after an earlier one found none. */
async function askInTurn(run: DurableRun, receiver: Receiver): Promise<string | undefined> {
  const { asking: earlier, host } = run
  if (earlier || run.foundEmpty) {
    const message = `"${host.job.name}" has receives side by side. A job waits for one message at a time, in the order called, so they cannot race and each timeout starts in its turn. Await them one by one; to wait for either of two things, send both as one message`
    warnOnce(host.runtime.logger, { jobName: host.job.name }, message)
  }
  const ask = async (): Promise<string | undefined> => {
    if (earlier) await earlier
    const recorded = await run.notes.open(receiver.note)
    if (recorded !== undefined || run.foundEmpty) return recorded
    const text = await run.notes.receive(receiver)
    run.foundEmpty = text === undefined
    return text
  }
  const asking = (run.asking = ask())
  try {
    return await asking
  } finally {
    if (run.asking === asking) run.asking = undefined
  }
}

/** A computed timeout that has already passed means not to wait. */
function readTimeout(options: { timeout?: Duration }): number | null {
  checkKeys(options, 'options of receive()', ['timeout'])
  const { timeout } = options
  if (timeout === undefined) return null
  const ms = typeof timeout === 'string' ? 0 : millisecondsOf(timeout)
  return ms < 0 && Number.isFinite(ms) ? 0 : parseDuration(timeout, 'timeout of receive()')
}

/** Answers go by count, and a later attempt skips what a checkpoint has done. */
function refuseInCheckpoint(run: DurableRun): void {
  const scope = scopeStorage.getStore()
  if (!scope) return
  const problem = `used receive() inside the checkpoint "${scope.checkpoint}". Await it outside: its answer is recorded as a checkpoint's is`
  throw run.misuse(problem, E_INVALID_RECEIVE)
}

function refuseOtherAdapter(run: DurableRun, definition: Definition): void {
  const { runtime, backend } = run.host
  if (run.mistakes.check(() => backendOf(runtime, definition)) === backend) return
  const { name, adapter = runtime.settings.defaultAdapter } = definition
  const problem = `would never receive "${name}", which is sent on the adapter "${adapter}" while the job is on another. Name the job's in defineMessage("${name}", { adapter }), or move the job`
  throw run.misuse(problem, E_INVALID_RECEIVE)
}
