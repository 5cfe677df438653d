import { parseArgs } from 'node:util'

import { FAULT_NAMES } from './faults.ts'
import { STORES } from './site.ts'
import { PERSISTENT_STORES } from '../support/stores.ts'

const SIZES = {
  full: { seeds: '1,2,3', jobs: '100000', chains: '5000', keyed: '15000', rounds: '3' },
  quick: { seeds: '1', jobs: '3000', chains: '150', keyed: '300', rounds: '1' },
}
const SOAK_JOBS = { full: '1000000', quick: '20000' }

export const USAGE = `npm run chaos -- [flags]

--stores=a,b           ${STORES.join(', ')} (all; a soak leaves out the last)
--seeds=1,2            One run on each store for each (${SIZES.full.seeds})
--jobs=N               At least this many in a run (${SIZES.full.jobs}; ${SOAK_JOBS.full} in a soak)
--chains=N             At least this many in a run (${SIZES.full.chains})
--keyed=N              At least this many more jobs with a limit or a debounce (${SIZES.full.keyed})
--rounds=N             How often a run tries each kind of fault (${SIZES.full.rounds})
--faults=a,b           ${FAULT_NAMES.join(', ')} (all)
--quick                Small sizes and one seed
--without-token-check  Takes the claim token check out of the stores, so the run must fail
--soak                 No faults: looks for leaks in one worker and its store`

function count(flag: string, text: string): number {
  if (/^\d+$/.test(text)) return Number(text)
  throw new Error(`--${flag} takes whole numbers, not "${text}"`)
}

function someOf<Name extends string>(flag: string, known: readonly Name[], text = known.join()) {
  const names = text.split(',') as Name[]
  const unknown = names.find((name) => !known.includes(name))
  if (unknown === undefined) return [...new Set(names)]
  throw new Error(`--${flag} takes ${known.join(', ')}, not "${unknown}"`)
}

export function parseOptions(args: string[]) {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const
  const { values } = parseArgs({
    args,
    options: {
      ...{
        stores: text,
        seeds: text,
        jobs: text,
        chains: text,
        keyed: text,
        rounds: text,
        faults: text,
      },
      ...{ 'quick': flag, 'soak': flag, 'help': flag, 'without-token-check': flag },
    },
  })
  const size = values.quick ? 'quick' : 'full'
  const chosen = { ...SIZES[size], ...(values.soak && { jobs: SOAK_JOBS[size] }), ...values }
  return {
    help: values.help,
    soak: values.soak,
    defect: values['without-token-check'] ? ('no token check' as const) : undefined,
    stores: someOf('stores', values.soak ? PERSISTENT_STORES : STORES, values.stores),
    faults: someOf('faults', FAULT_NAMES, values.faults),
    seeds: chosen.seeds.split(',').map((seed) => count('seeds', seed)),
    jobs: count('jobs', chosen.jobs),
    chains: count('chains', chosen.chains),
    keyed: count('keyed', chosen.keyed),
    rounds: count('rounds', chosen.rounds),
  }
}
