import { note } from './journal.ts'
import { perform, type Task } from './perform.ts'
import { ChainJob, Job } from '../../../index.ts'

export class Plain extends Job<Task> {
  static options = { name: 'chaos.plain' }

  async execute() {
    await perform(this, this.payload, undefined)
  }
}

/** Stores settle a job that they keep by another path than one that they remove. */
export class Kept extends Plain {
  static options = { name: 'chaos.kept', removeOnComplete: { count: 100 } }
}

/** The keys of a chain's steps. */
export const partKeys = (key: string) => [`${key}/open`, `${key}/work`, `${key}/close`]
export const totalKeys = (key: string) => [`${key}/sum`, `${key}/report`]

export class ClosePart extends ChainJob('chaos.close')<{ input: Task; output: string }> {
  async execute() {
    const { key } = this.payload
    return perform(this, { key: partKeys(key)[2] }, key)
  }
}

export class WorkPart extends ChainJob('chaos.work')<{ input: Task; continueWith: ClosePart }> {
  async execute() {
    const task = { ...this.payload, key: partKeys(this.payload.key)[1] }
    return perform(this, task, this.continueWith(ClosePart, this.payload))
  }
}

export class OpenPart extends ChainJob('chaos.open')<{
  entry: true
  input: Task
  continueWith: WorkPart
}> {
  async execute() {
    const task = { key: partKeys(this.payload.key)[0] }
    return perform(this, task, this.continueWith(WorkPart, this.payload))
  }
}

export class ReportTotal extends ChainJob('chaos.report')<{ input: Task; output: string }> {
  async execute() {
    const { key } = this.payload
    return perform(this, { key: totalKeys(key)[1], writes: true }, key)
  }
}

export class SumParts extends ChainJob('chaos.sum')<{
  entry: true
  input: { key: string; parts: string[] }
  blockers: OpenPart[]
  continueWith: ReportTotal
}> {
  async execute() {
    const { key, parts } = this.payload
    const outputs = this.blockers.map(({ output }) => output)
    if (outputs.join() !== parts.join()) {
      note({ event: 'wrong', key, problem: `was given the outputs ${outputs.join()}` })
    }
    return perform(this, { key: totalKeys(key)[0] }, this.continueWith(ReportTotal, { key }))
  }
}

export class SumSettledParts extends ChainJob('chaos.sum_settled')<{
  entry: true
  input: { key: string; parts: Task[] }
  blockers: OpenPart[]
  settled: true
  continueWith: ReportTotal
}> {
  async execute() {
    const { key, parts } = this.payload
    if (this.blockers.length !== parts.length) {
      note({ event: 'wrong', key, problem: `was given ${this.blockers.length} blockers` })
    }
    const seen = this.blockers.map((blocker, at) => ({
      key: parts[at].key,
      isDoomed: parts[at].trait === 'doomed',
      ...blocker,
    }))
    note({ event: 'saw', key, parts: seen })
    return perform(this, { key: totalKeys(key)[0] }, this.continueWith(ReportTotal, { key }))
  }
}
