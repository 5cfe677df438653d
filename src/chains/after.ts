import { setTimeout as sleep } from 'node:timers/promises'

import { hasArrived } from './arrival.ts'
import { untraced } from '../support/untraced.ts'
import { locationOf } from './chain_handle.ts'
import { describeChain } from './chain_ending.ts'
import { rolledBack, UNCOMMITTED } from './chain_result.ts'
import { invalidOption } from '../support/errors.ts'
import type { DispatchChoices } from '../jobs/dispatch/choices.ts'
import { excuseBuilder } from '../jobs/dispatch/awaited_builder.ts'
import type { ChainLocation } from './chain_location.ts'
import { E_UNSUPPORTED_FEATURE } from '../stores/errors.ts'

const EXPECTED = 'a list of chains, each the awaited result of start() or find()'
const NO_COPY = `${EXPECTED}. A checkpoint or a payload keeps only a chain's id and name, so call find(id) on its first step`
const ON_ANOTHER_ADAPTER =
  'it is on another adapter than the step that would wait for it. Start both on the same one'
const NOT_COMMITTED = `${UNCOMMITTED}. Pass the same one to useTransaction(), or commit first`

function locationsOf(chains: unknown, method: string): ChainLocation[] {
  for (const chain of [chains].flat()) excuseBuilder(chain)
  if (!Array.isArray(chains)) throw invalidOption(`blockers for ${method}`, chains, EXPECTED)
  return Array.from(chains, (chain, index) => {
    const location = locationOf(chain)
    if (location) return location
    const isCopy = Object.keys(Object(chain)).join() === 'id,name'
    throw invalidOption(
      `blocker at index ${index} of ${method}`,
      chain,
      isCopy ? NO_COPY : EXPECTED
    )
  })
}

/** The choices that make a step wait for these chains. */
export function waitFor(
  chains: unknown,
  settled?: true
): Pick<DispatchChoices, 'blockerIds' | 'settled' | 'checkBlockers' | 'sendBlockers'> {
  const locations = locationsOf(chains, settled ? 'afterSettled()' : 'after()')
  const blockerIds = locations.map(({ id }) => id)

  // A start that is sent at commit may turn out to be a duplicate, and so have another id.
  locations.forEach((location, index) => {
    location.commit?.whenEnded(() => (blockerIds[index] = location.id))
  })

  return {
    blockerIds,
    settled,
    async sendBlockers(waitsOutOutage) {
      for (const [index, location] of locations.entries()) {
        const { arrive, commit, runtime } = location
        if (!arrive || commit?.isOpen || commit?.wasRolledBack) continue
        if (!waitsOutOutage) await untraced(arrive)
        else while (!(await hasArrived(location))) await sleep(runtime.settings.worker.idleDelayMs)
        blockerIds[index] = location.id
      }
    },
    checkBlockers(backend, inTransaction) {
      for (const location of locations) {
        if (location.backend !== backend) throw unusable(location, ON_ANOTHER_ADAPTER)
        if (location.commit?.wasRolledBack) throw rolledBack(location)
        if (location.commit?.isOpen && !inTransaction) throw unusable(location, NOT_COMMITTED)
      }
    },
  }
}

function unusable(location: ChainLocation, reasonAndFix: string): Error {
  const feature = `the chain ${describeChain(location)} as a blocker`
  return new E_UNSUPPORTED_FEATURE([feature, reasonAndFix])
}
