import type { Random } from './random.ts'
import type { Task } from './app/perform.ts'
import { RULES, type Rule } from './keys/lanes.ts'

/** What a producer is told to dispatch. A family is four chains, and a fifth that waits for them. */
export interface Order {
  id: string
  kind: keyof typeof LARGEST | 'family' | 'keyed' | 'receivers' | 'letters' | 'import' | 'soak'
  tasks: Task[]

  /** Of the transaction to dispatch in, where there are any. */
  ending?: 'committed' | 'rolled back'

  /** For `soak`, which has no tasks. */
  count?: number
}

/** The least of each kind of work. */
export type Sizes = Record<'jobs' | 'chains' | 'keyed' | 'receivers' | 'imports', number>

export const CHAINS_PER_FAMILY = 5

/** One family in this many has a part that fails for good, and waits with `afterSettled`. */
const SETTLED_EVERY = 3

/** How many jobs an order of each kind may have. Redis stages a batch of more than 1,000. */
const LARGEST = {
  'batch': 1500,
  'kept': 100,
  'delayed': 100,
  'committed': 20,
  'rolled back': 5,
  'urgent': 1,
  'deduped': 1,
}

const LARGEST_KEYED = 24
const RECEIVERS_PER_ORDER = 4
const ROWS_PER_IMPORT = 100
const ENDINGS = [undefined, undefined, 'committed', 'committed', 'rolled back'] as const

/** Of each rule. Every share drops one and adds one, so keys are both long in use and given up. */
const LANES_IN_USE = 4

/** The seeded orders of one run. */
export class Workload {
  #random: Random
  #orders = 0
  #families = 0
  #shares = 0
  #trickles = 0

  constructor(random: Random) {
    this.#random = random
  }

  /** Shuffled together, with letters beside their receivers so that the two race. */
  share({ jobs, chains, keyed, receivers, imports }: Sizes): Order[] {
    const orders: Order[] = []
    for (let left = jobs; left > 0;) {
      const kind = this.#random.pick(Object.keys(LARGEST) as (keyof typeof LARGEST)[])
      const count = Math.min(left, 1 + this.#random.below(LARGEST[kind]))
      const ending = kind === 'committed' || kind === 'rolled back' ? kind : undefined
      orders.push({ ...this.#order(kind, count, () => this.#job()), ending })
      if (kind !== 'rolled back') left -= count
    }
    for (let left = chains; left > 0; left -= CHAINS_PER_FAMILY) {
      orders.push(this.#family())
    }
    for (const rule of RULES) orders.push(...this.#keyed(rule, keyed / RULES.length))
    this.#shares++
    for (let left = imports; left > 0; left--) {
      orders.push(this.import(ROWS_PER_IMPORT, this.#random.below(2) === 0))
    }
    const groups = orders.map((order) => [order])
    for (let left = receivers; left > 0; left -= RECEIVERS_PER_ORDER) groups.push(this.#exchange())
    return this.#random.shuffle(groups).flat()
  }

  import(rows: number, writes: boolean): Order {
    return this.#order('import', 1, () => ({ rows, writes }))
  }

  /** Keeps some of every kind of traffic going while a fault lasts. */
  trickle(withKeys: boolean): Order[] {
    const orders = [{ trait: 'slow' as const }, { writes: true }].map((task) =>
      this.#order('urgent', 1, () => task)
    )
    if (!withKeys) return orders

    // So that the workers that are struck hold keys, with jobs in line behind them.
    const turn = this.#trickles++
    const lane = `${RULES[turn % RULES.length]} -${1 + ((turn >> 1) % LANES_IN_USE)}`
    const keyed = this.#order('keyed', 3, (at) => ({ lane, trait: at === 1 ? undefined : 'slow' }))
    return turn % 2 ? orders : [...orders, keyed]
  }

  /** In place of an order that may or may not have been stored. Only dedup can reuse its keys. */
  again({ kind, tasks, ending }: Order): Order {
    if (kind === 'deduped' || kind === 'receivers' || kind === 'letters') {
      return { id: `o${this.#orders++}`, kind, tasks, ending }
    }
    return { ...this.#order(kind, tasks.length, (index) => tasks[index]), ending }
  }

  #order(kind: Order['kind'], count: number, task: (index: number) => Partial<Task>): Order {
    const id = `o${this.#orders++}`
    const tasks = Array.from({ length: count }, (_, at) => ({ ...task(at), key: `${id}.${at}` }))
    return { id, kind, tasks }
  }

  #family(): Order {
    const parts = CHAINS_PER_FAMILY - 1
    const doomedAt = this.#families++ % SETTLED_EVERY === 0 ? this.#random.below(parts) : undefined
    return this.#order('family', parts, (at) =>
      at === doomedAt ? { trait: 'doomed' } : this.#part()
    )
  }

  /** The first order fills one lane. Each of the others is spread over several. */
  #keyed(rule: Rule, jobs: number): Order[] {
    const orders: Order[] = []
    for (let left = jobs; left > 0;) {
      const isFirst = orders.length === 0
      const count = isFirst ? LARGEST_KEYED / 2 : 1 + this.#random.below(LARGEST_KEYED)
      const ending = isFirst ? undefined : this.#random.pick(ENDINGS)
      const lane = () =>
        `${rule} ${this.#shares + (isFirst ? 0 : this.#random.below(LANES_IN_USE))}`
      const task = () => ({ ...this.#part(), writes: this.#random.below(8) === 0, lane: lane() })
      orders.push({ ...this.#order('keyed', count, task), ending })
      if (ending !== 'rolled back') left -= count
    }
    return orders
  }

  #exchange(): Order[] {
    const receiver = () => ({ ...this.#part(), isImpatient: this.#random.below(2) === 0 })
    const receivers = this.#order('receivers', RECEIVERS_PER_ORDER, receiver)
    const ending = this.#random.pick(ENDINGS)
    const letters: Order = {
      id: `o${this.#orders++}`,
      kind: 'letters',
      tasks: receivers.tasks,
      ending,
    }
    return this.#random.shuffle([receivers, letters])
  }

  #job(): Partial<Task> {
    const roll = this.#random.below(1000)
    if (roll < 1) return { trait: 'broken' }
    if (roll < 3) return { trait: 'slow', writes: roll === 1 }
    if (roll < 13) return { trait: 'flaky' }
    return roll < 23 ? { writes: true } : {}
  }

  #part(): Partial<Task> {
    const roll = this.#random.below(100)
    const trait = roll < 1 ? 'broken' : roll < 4 ? 'slow' : roll < 8 ? 'flaky' : undefined
    return { trait, writes: this.#random.below(2) === 0 }
  }
}
