import { cpus, totalmem } from 'node:os'
import { parseArgs } from 'node:util'
import { existsSync } from 'node:fs'
import { execFileSync } from 'node:child_process'

import manifest from './package.json' with { type: 'json' }
import { baselineScenarios } from './scenarios/baseline.ts'
import { waitingChecks } from './scenarios/waiting.ts'
import { progressCheck } from './scenarios/progress.ts'
import { talliesCheck } from './scenarios/tallies.ts'
import { idleCheck } from './scenarios/idle.ts'
import { measureCompileCost } from './compile_cost.ts'
import { backlogChecks, largePayloadCheck, pageChecks } from './scenarios/backlog.ts'
import { oldSnapshotCheck } from './scenarios/old_snapshot.ts'
import { compare, SCENARIOS } from './scenarios/comparisons.ts'
import { STORE_NAMES, stopServers, type Store } from './harness/stores.ts'
import {
  checkRow,
  comparisonRow,
  judge,
  tables,
  type Check,
  type Comparison,
} from './harness/report.ts'

const { values: flags } = parseArgs({
  options: {
    /** Runs the parts whose name this pattern matches. */
    'only': { type: 'string', default: '' },

    /** 3 by default, and 1 with `--quick`. */
    'rounds': { type: 'string' },

    /** Runs only the main rows, against only the peers that their targets name. */
    'quick': { type: 'boolean', default: false },

    /** Runs the peers whose label this pattern matches. */
    'peers': { type: 'string', default: '' },

    /** Multiplies the jobs that a comparison times, those that wait for messages, a batch's parts, and the dashboard part's jobs. */
    'scale': { type: 'string', default: '1' },

    /** Adds rows against this commit. */
    'baseline': { type: 'string' },
    'skip-build': { type: 'boolean', default: false },
  },
})
const wanted = new RegExp(flags.only, 'i')
const rounds = Number(flags.rounds ?? (flags.quick ? 1 : 3))
if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a whole number from 1')
const scale = Number(flags.scale)
if (!(scale > 0 && scale < Infinity)) throw new Error('--scale takes a number above 0')
const peers = new RegExp(flags.peers, 'i')

const here = import.meta.dirname
if (!flags['skip-build']) {
  execFileSync(process.execPath, ['../scripts/build.mjs'], { cwd: here, stdio: 'inherit' })
}

const isMissing = (peer: string) => !existsSync(`${here}/node_modules/${peer}`)

// Only comparisons need the peers.
const scenarios = [
  ...SCENARIOS,
  ...(flags.baseline ? baselineScenarios(flags.baseline) : []),
].filter(({ work, isMain }) => wanted.test(work) && (isMain || !flags.quick))
if (scenarios.length > 0 && Object.keys(manifest.dependencies).some(isMissing)) {
  execFileSync('npm', ['ci', '--ignore-scripts'], { cwd: here, stdio: 'inherit' })
}

async function compileChecks(): Promise<Check[]> {
  const costs = await measureCompileCost()
  return costs.map(({ label, instantiations, target, met }) => {
    const measured = `${instantiations.toLocaleString('en-US')} instantiations`
    return { what: `Compile cost: ${label}`, measured, target, met }
  })
}

type Part = [name: string, run: () => Promise<Check | Check[]>]

function onEachStore(name: string, run: (store: Store) => Promise<Check | Check[]>): Part[] {
  const stores = Object.keys(STORE_NAMES) as Store[]
  return stores.map((store) => [`${STORE_NAMES[store]}, ${name}`, () => run(store)])
}

const CHECKS: Part[] = [
  ...onEachStore('backlog', (store) => backlogChecks(store, rounds)),

  // A backlog part ends with the same check, and spares a second filling.
  ...onEachStore('dashboard', (store) => pageChecks(store, scale)).filter(
    ([name]) => !wanted.test(name.replace('dashboard', 'backlog'))
  ),
  ...onEachStore('large payloads', largePayloadCheck),
  ...onEachStore('figures by name', (store) => talliesCheck(store, rounds)),
  ...onEachStore('waiting for messages', (store) => waitingChecks(store, rounds, scale)),
  ...onEachStore('progress of a batch', (store) => progressCheck(store, rounds, scale)),
  ['MariaDB, old snapshot', async () => [await oldSnapshotCheck(rounds)]],
  ['compile cost', compileChecks],
  ['idle calls', async () => [await idleCheck('redis'), await idleCheck('postgres')]],
  ['idle calls with an outbox', async () => [await idleCheck('postgres', { asOutbox: true })]],
  [
    'idle calls with all queues',
    async () => [
      await idleCheck('redis', { allQueues: true }),
      await idleCheck('postgres', { allQueues: true }),
    ],
  ],
]

const comparisons: Comparison[] = []
const checks: Check[] = []
try {
  for (const scenario of scenarios) {
    comparisons.push(await compare(scenario, { rounds, scale, peers, quick: flags.quick }))
    console.error(comparisonRow(comparisons.at(-1)!))
  }
  for (const [, run] of CHECKS.filter(([name]) => wanted.test(name) && !flags.quick)) {
    const measured = [await run()].flat()
    checks.push(...measured)
    console.error(measured.map(checkRow).join('\n'))
  }
} finally {
  await stopServers()
}

const memory = Math.round(totalmem() / 2 ** 30)
console.log(
  `\nNode ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${memory} GiB, ${rounds} rounds\n`
)
console.log(tables(comparisons, checks))

const missed = [...comparisons.map(judge), ...checks].filter((one) => one?.met === false).length
console.log(`\n${missed === 0 ? 'No target is missed' : `${missed} target(s) missed`}`)
