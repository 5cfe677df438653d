import { Job } from '../../../index.ts'
import { CONCURRENCY, RATE } from './lanes.ts'
import { perform, type Task } from '../app/perform.ts'
import type { JobOptions } from '../../../src/types.ts'

const key = ({ lane }: Task) => lane!

export class Debounced extends Job<Task> {
  static options: JobOptions<Task> = { name: 'chaos.keyed.debounced' }

  async execute() {
    await perform(this, this.payload, undefined)
  }
}

export class Ordered extends Debounced {
  static options = { name: 'chaos.keyed.ordered', limit: { key, ordered: true } }
}

export class Halting extends Debounced {
  static options = {
    name: 'chaos.keyed.halting',
    limit: { key, ordered: true, haltOnFailure: true },
    removeOnComplete: { count: 100 },
  }
}

export class Concurrent extends Debounced {
  static options = { name: 'chaos.keyed.concurrent', limit: { key, concurrency: CONCURRENCY } }
}

export class Rated extends Debounced {
  static options = { name: 'chaos.keyed.rated', limit: { key, rate: RATE } }
}

export const JOB_BY_RULE = {
  ordered: Ordered,
  halting: Halting,
  concurrent: Concurrent,
  rated: Rated,
  debounced: Debounced,
}
