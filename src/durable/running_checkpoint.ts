import { Scope, scopeStorage } from './scope.ts'
import { awaitListed } from '../support/await_listed.ts'
import { warnOnce } from '../support/warn_once.ts'
import type { DurableRun } from './durable_run.ts'
import { invalidOption } from '../support/errors.ts'
import { checkFunction, isName } from '../support/checks.ts'
import { encodeValue, seal } from './stored_values.ts'
import type { Note, Transaction } from '../stores/contract/main.ts'
import { checkpointNoteName, toCheckpoint, toNote } from './note_format.ts'
import { decode } from '../jobs/payloads/codec.ts'
import { decrypt } from '../jobs/payloads/encryption.ts'

const LONGEST_NAME = 200

/** How far a checkpoint has come. */
export interface Cursor<Position> {
  /** What was last given to `advance`, by this attempt or an earlier one. Undefined at first. */
  readonly value: Position | undefined

  /**
   * Stores the position. A worker that is stopping hands the job back here, by throwing. The writes
   * of `work` are committed together with the position, which needs the database driver.
   */
  advance(position: Position, work?: (trx: Transaction) => unknown): Promise<void>
}

type Writes = (trx: Transaction) => unknown

/** One call of `checkpoint`. */
export class RunningCheckpoint {
  #run: DurableRun
  #name: string
  #scope: Scope
  #cursorText?: string
  #position: unknown
  #advancing?: Promise<void>
  #hasEnded = false

  private constructor(run: DurableRun, name: string) {
    this.#run = run
    this.#name = name
    this.#scope = new Scope(name, scopeStorage.getStore())
  }

  static start(
    run: DurableRun,
    name: string,
    work: (given: never) => unknown,
    inTransaction: boolean
  ): Promise<unknown> {
    run.mistakes.check(() => {
      checkFunction(work, 'callback of checkpoint()')
      if (isName(name) && name.length <= LONGEST_NAME) return
      const expected = `text of 1 to ${LONGEST_NAME} characters, with no control characters`
      throw invalidOption('checkpoint name', name, expected)
    })
    return new RunningCheckpoint(run, name).#start(
      work as (given: unknown) => unknown,
      inTransaction
    )
  }

  #start(work: (given: unknown) => unknown, inTransaction: boolean): Promise<unknown> {
    const { flow, host, checkpointNames } = this.#run
    const { parent } = this.#scope
    this.#checkPlace(`checkpoint("${this.#name}")`)

    // One inside a running checkpoint is part of that one's work, which may go on to its next cursor.
    const reason = parent ? (host.abortReason() ?? parent.cutBy) : flow.stopReason
    if (reason) return flow.stop(reason, `start ${this.#name}`, parent)

    if (checkpointNames.has(this.#name)) {
      throw this.#run.misuse(
        `used the checkpoint name "${this.#name}" twice in one attempt. Give each its own name; in a loop, put the item's id in it`
      )
    }
    checkpointNames.add(this.#name)
    return flow.during(this.#scope, () => this.#perform(work, inTransaction))
  }

  async #perform(work: (given: unknown) => unknown, inTransaction: boolean): Promise<unknown> {
    const { notes } = this.#run
    const name = checkpointNoteName(this.#name)
    const value = await notes.open(name)
    const stored = value === undefined ? null : toCheckpoint({ name, value })
    if (stored?.finished) return decode(stored.text)
    if (stored) this.#moveTo(decrypt(stored.text))
    this.#throwIfCut()

    const text = inTransaction
      ? await this.#commit(true, (trx) => work(trx))
      : await this.#save(true, await this.#call(work))

    // Every attempt gets the value as it was stored, so the first shows what a later one would.
    return decode(text)
  }

  async #call(work: (cursor: Cursor<unknown>) => unknown): Promise<unknown> {
    const current = (): unknown => this.#position
    const cursor: Cursor<unknown> = {
      get value() {
        return current()
      },
      advance: (position, writes) => this.#advance(position, writes),
    }
    try {
      const result = await scopeStorage.run(this.#scope, async () => work(cursor))
      if (this.#advancing) await this.#advancing
      if (this.#scope.cutBy && !this.#run.host.abortReason()) this.#run.flow.warnOfSwallowing()
      this.#throwIfCut()
      return result
    } finally {
      this.#hasEnded = true
    }
  }

  async #advance(position: unknown, writes: Writes | undefined): Promise<void> {
    const { flow, host, mistakes } = this.#run
    const call = `advance() of the checkpoint "${this.#name}"`
    if (writes !== undefined) mistakes.check(() => checkFunction(writes, 'callback of advance()'))
    this.#checkPlace(call)
    if (this.#advancing || this.#hasEnded) {
      const when = this.#hasEnded ? 'after that had ended' : 'before the last call had ended'
      throw this.#run.misuse(
        `called ${call} ${when}. A cursor is one position: await each advance() in turn`
      )
    }

    try {
      await (this.#advancing = this.#store(position, writes))
    } catch (error) {
      if (error !== host.abortReason()) throw error
    } finally {
      this.#advancing = undefined
    }
    const reason = flow.stopReasonAtCursor()
    if (reason)
      await flow.stop(reason, `advance ${this.#name}`, scopeStorage.getStore() ?? this.#scope)
  }

  async #store(position: unknown, writes: Writes | undefined): Promise<void> {
    if (!writes) return this.#moveTo(await this.#save(false, position))
    const text = await this.#commit(false, async (trx) => {
      await awaitListed(writes(trx))
      return position
    })
    this.#moveTo(text)
  }

  async #save(finished: boolean, value: unknown): Promise<string> {
    const text = this.#encode(finished, value)

    // A write would count as progress, and let a job that kills its worker do so for ever.
    if (!finished && text === this.#cursorText) return text
    await this.#run.notes.save(this.#toNote(finished, text))
    return text
  }

  async #commit(finished: boolean, work: Writes): Promise<string> {
    const scope = new Scope(this.#name, this.#scope, true)
    let text!: string
    await this.#run.notes.saveWith(async (trx) => {
      text = this.#encode(finished, await scopeStorage.run(scope, async () => work(trx)))
      return this.#toNote(finished, text)
    })
    return text
  }

  #encode(finished: boolean, value: unknown): string {
    const subject = `the ${finished ? 'result' : 'cursor'} of the checkpoint "${this.#name}"`
    return this.#run.mistakes.check(() => encodeValue(this.#run.host.runtime, value, subject))
  }

  #toNote(finished: boolean, text: string): Note {
    return toNote({ name: this.#name, finished, text: seal(text, this.#run.host.encrypts) })
  }

  #moveTo(text: string): void {
    this.#cursorText = text
    this.#position = decode(text)
  }

  /** Work that returns early because it was told to stop has not finished. */
  #throwIfCut(): void {
    const reason = this.#run.host.abortReason() ?? this.#scope.cutBy
    if (reason) throw reason
  }

  #checkPlace(call: string): void {
    const { host } = this.#run
    const scope = scopeStorage.getStore()
    this.#run.refuseIfOver(call)
    if (scope?.isTransaction) {
      throw this.#run.misuse(
        `called ${call} inside the transaction of the checkpoint "${scope.checkpoint}". Call it before or after`
      )
    }
    if (!host.hasTransactionAround(scope)) return
    this.#run.refuseIfLockedOut(call)
    const message = `"${host.job.name}" stores a checkpoint or a cursor while its own transaction is open. If that rolls back, the work still counts as done. Use checkpoint.transaction(name, (trx) => …) or cursor.advance(position, (trx) => …)`
    warnOnce(host.runtime.logger, { jobName: host.job.name }, message)
  }
}
