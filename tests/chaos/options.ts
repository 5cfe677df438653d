import { parseArgs } from 'node:util'

import { FAULT_NAMES } from './faults.ts'
import { STORES } from './site.ts'
import { PERSISTENT_STORES } from '../support/stores.ts'

const NOTHING = { jobs: 0, chains: 0, keyed: 0, receivers: 0, imports: 0, rows: 0 }

const SCENARIOS = {
  mixed: {
    full: { jobs: 100_000, chains: 5000, keyed: 15_000, receivers: 1000, imports: 100 },
    quick: { jobs: 2500, chains: 150, keyed: 300, receivers: 30, imports: 4 },
  },
  messages: { full: { receivers: 10_000 }, quick: { receivers: 300 } },
  import: { full: { rows: 100_000 }, quick: { rows: 10_000 } },
}
const SCENARIO_NAMES = Object.keys(SCENARIOS) as (keyof typeof SCENARIOS)[]
const MIXED = SCENARIOS.mixed.full
const REPEATS = { full: { seeds: '1,2,3', rounds: 3 }, quick: { seeds: '1', rounds: 1 } }
const SOAK_JOBS = { full: 1_000_000, quick: 20_000 }

export const USAGE = `npm run chaos -- [flags]

--scenario=name        ${SCENARIO_NAMES.join(', ')} (mixed)
--stores=a,b           ${STORES.join(', ')} (all in a mixed run, the first five with --quick, otherwise four)
--seeds=1,2            One run on each store for each (${REPEATS.full.seeds})
--jobs=N               At least this many in a run (${MIXED.jobs}; ${SOAK_JOBS.full} in a soak)
--chains=N             At least this many in a run (${MIXED.chains})
--keyed=N              At least this many more jobs with a limit or a debounce (${MIXED.keyed})
--receivers=N          At least this many jobs that wait for three messages (${MIXED.receivers}; ${SCENARIOS.messages.full.receivers} in messages)
--imports=N            At least this many short imports (${MIXED.imports})
--rows=N               Of each import in the scenario of that name (${SCENARIOS.import.full.rows})
--rounds=N             How often a run tries each kind of fault (${REPEATS.full.rounds})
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
      ...{ scenario: text, stores: text, seeds: text, rounds: text, faults: text },
      ...{ jobs: text, chains: text, keyed: text, receivers: text, imports: text, rows: text },
      ...{ 'quick': flag, 'soak': flag, 'help': flag, 'without-token-check': flag },
    },
  })
  const size = values.quick ? 'quick' : 'full'
  const [scenario, another] = someOf('scenario', SCENARIO_NAMES, values.scenario ?? 'mixed')
  if (another) throw new Error('--scenario takes one name')
  if (values.rows && scenario !== 'import') throw new Error('--rows needs --scenario=import')

  const counts = { ...NOTHING, ...SCENARIOS[scenario][size], rounds: REPEATS[size].rounds }
  if (values.soak) counts.jobs = SOAK_JOBS[size]
  for (const name of Object.keys(counts) as (keyof typeof counts)[]) {
    if (values[name] !== undefined) counts[name] = count(name, values[name])
  }
  const mixedStores = STORES.filter((store) => store !== 'outbox' || !values.quick)
  const usualStores = scenario === 'mixed' && !values.soak ? mixedStores : PERSISTENT_STORES
  return {
    help: values.help,
    soak: values.soak,
    defect: values['without-token-check'] ? ('no token check' as const) : undefined,
    stores: someOf(
      'stores',
      values.soak ? PERSISTENT_STORES : STORES,
      values.stores ?? usualStores.join()
    ),
    faults: someOf('faults', FAULT_NAMES, values.faults),
    seeds: (values.seeds ?? REPEATS[size].seeds).split(',').map((seed) => count('seeds', seed)),
    ...counts,
  }
}
