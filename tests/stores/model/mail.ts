import { isBrief, type Job } from './job.ts'
import { TIMED_OUT, type Message, type Receiver } from '../../../src/stores/contract/main.ts'

/** Messages, and the jobs that wait for them. `wait` puts a job in the state that it now calls for. */
export class Mail {
  unread: Message[] = []
  #dedupKeys = new Set<string>()
  #arrivals = 0

  constructor(
    readonly jobs: () => Job[],
    readonly wait: (job: Job) => void
  ) {}

  send(message: Message): boolean {
    const { dedup, key } = message
    if (dedup && this.#dedupKeys.has(dedup.key)) return false
    if (dedup && !isBrief(dedup.ttlMs)) this.#dedupKeys.add(dedup.key)

    const [first] = this.jobs()
      .filter(({ receiver }) => receiver?.key.id === key.id)
      .sort((a, b) => a.receiver!.since - b.receiver!.since)
    if (first) this.#wake(first, message.payload)
    else if (!isBrief(message.keepMs)) this.unread.push(message)
    return true
  }

  receive({ notes }: Job, { key, note, timeoutMs }: Receiver): string | undefined {
    if (notes.has(note)) return notes.get(note)
    const index = this.unread.findIndex((message) => message.key.id === key.id)
    if (index >= 0) notes.set(note, this.unread.splice(index, 1)[0].payload)
    else if (timeoutMs === 0) notes.set(note, TIMED_OUT)
    return notes.get(note)
  }

  suspend(job: Job, receiver: Receiver): void {
    const waits = this.receive(job, receiver) === undefined
    if (waits) job.receiver = { ...receiver, since: ++this.#arrivals }
    job.hasSuspended = true
    job.inLine = false
    this.wait(job)
  }

  timeOut(): void {
    for (const job of this.jobs()) if (isBrief(job.receiver?.timeoutMs)) this.#wake(job, TIMED_OUT)
  }

  #wake(job: Job, value: string): void {
    job.notes.set(job.receiver!.note, value)
    job.receiver = undefined
    this.wait(job)
  }
}
