import { setTimeout } from 'node:timers/promises'

import { until } from './until.ts'
import { Random } from './random.ts'
import type { Sizes, Workload } from './workload.ts'
import { appliesTo, FAULTS, type FaultName, type Target } from './faults.ts'

const TRICKLE_MS = 80
const LAST_CHANCES = 8

/** A wave that takes longer is left to the final wait, which tells slow from stuck. */
const WAVE_AWAITED_MS = 15_000

export interface Plan extends Sizes {
  seed: number

  /** Above 0, the run is imports of this many rows in place of the storm. */
  rows: number

  /** How often each kind of fault is tried. */
  rounds: number
  faults: FaultName[]
}

/**
 * Sends the work in waves, each with its faults, so that they meet it on a machine of any speed.
 * Returns how often each kind landed.
 */
export async function storm(
  target: Omit<Target, 'random'>,
  workload: Workload,
  plan: Plan
): Promise<Map<FaultName, number>> {
  const { fleet, site } = target
  const random = new Random(`faults ${plan.seed}`)
  const kinds = plan.faults.filter((name) => appliesTo(site.store, name))
  const landed = new Map(kinds.map((name) => [name, 0]))
  let strikes = 0

  async function strike(name: FaultName | undefined) {
    if (!name) return
    const own = new Random(`strike ${plan.seed} ${strikes++}`)
    const { size } = fleet.ledger.runs
    await until(() => fleet.ledger.runs.size > size, WAVE_AWAITED_MS)
    await setTimeout(own.below(200))
    if (await FAULTS[name].strike({ ...target, random: own })) {
      landed.set(name, landed.get(name)! + 1)
    }
  }

  async function underTraffic(names: (FaultName | undefined)[]) {
    const mostUnsent = fleet.unsent + 20
    const trickle = setInterval(() => {
      if (fleet.unsent < mostUnsent) fleet.order(workload.trickle(plan.keyed > 0))
    }, TRICKLE_MS)
    await Promise.all(names.map(strike)).finally(() => clearInterval(trickle))
  }

  const deck = (on: 'process' | 'store') => {
    const ofKind = kinds.filter((name) => FAULTS[name].on === on)
    return random.shuffle(Array.from({ length: plan.rounds }, () => ofKind).flat())
  }
  const decks = [deck('process'), deck('store')]
  const waves = Math.max(1, ...decks.map(({ length }) => length))
  const each = (kind: keyof Sizes) => Math.ceil(plan[kind] / waves)
  const share = {
    jobs: each('jobs'),
    chains: each('chains'),
    keyed: each('keyed'),
    receivers: each('receivers'),
    imports: each('imports'),
  }
  const spread = decks.map((cards) =>
    random.shuffle(Array.from({ length: waves }, (_, at) => cards.at(at)))
  )

  // Drawn at the outset, so that the seed decides them and timing does not.
  const shares = Array.from({ length: waves }, () => workload.share(share))
  const { ledger } = fleet
  let tasks = 0
  for (const [wave, orders] of shares.entries()) {
    fleet.order(orders)
    await underTraffic(spread.map((cards) => cards[wave]))
    for (const order of orders)
      tasks += ['keyed', 'letters'].includes(order.kind) ? 0 : order.tasks.length
    const keptUp = () =>
      fleet.workers.length > 1 &&
      ledger.runs.size - ledger.stays.size >= tasks - (share.jobs + share.receivers) / 2
    await until(keptUp, WAVE_AWAITED_MS)
  }

  // One fault can spoil another's aim, so a kind that never landed gets some turns alone. A freeze
  // always does, since an outage may have kept the woken worker's result from the store.
  for (const name of kinds) {
    const soFar = name === 'freeze' ? landed.get(name) : 0
    for (let tries = 0; tries < LAST_CHANCES && landed.get(name) === soFar; tries++) {
      await underTraffic([name])
    }
  }
  return landed
}

export const EMPTY_PLAN: Plan = {
  ...{ jobs: 0, chains: 0, keyed: 0, receivers: 0, imports: 0, rows: 0 },
  ...{ seed: 1, rounds: 1, faults: [] },
}
