import { ChainJob, checkpoint, defineMessage, Job, JobContext } from '../../../build/index.js'

let handler

export function setHandler(handle) {
  handler = handle
}

/** Built by the container for each attempt, and reads the async-local context. */
class Work {
  run(payload) {
    JobContext.getOrFail()
    return handler(payload)
  }
}

/** What `@inject()` does, in a file that needs no compiler. */
const injected = (Base) =>
  class extends Base {
    static containerInjections = { _constructor: { dependencies: [Work] } }

    constructor(work) {
      super()
      this.work = work
    }
  }

export class Plain extends injected(Job) {
  async execute() {
    await this.work.run(this.payload)
  }
}

export class Ordered extends Plain {
  static options = { limit: { key: (payload) => payload.key, ordered: true } }
}

export class Checkpointed extends injected(Job) {
  async execute() {
    for (const step of [0, 1, 2]) {
      const n = this.payload.n * 3 + step
      await checkpoint(`step ${step}`, () => this.work.run({ n }).then(() => n))
    }
  }
}

export const Approval = defineMessage('approval')

export class Waiting extends Job {
  async execute() {
    await Approval.receive(this.payload.n, { timeout: '3d' })
  }
}

export class Step extends injected(ChainJob('step')) {
  async execute() {
    const { n, left } = this.payload
    await this.work.run(this.payload)
    return left === 0 ? { n } : this.continueWith(Step, { n: n + 1, left: left - 1 })
  }
}

export class Leaf extends injected(ChainJob('leaf')) {
  async execute() {
    await this.work.run(this.payload)
    return { n: this.payload.n }
  }
}

export class FanIn extends injected(ChainJob('fan_in')) {
  async execute() {
    if (this.blockers.length === this.payload.width) await this.work.run(this.payload)
  }
}

export class Report extends ChainJob('report') {
  async execute() {}
}
