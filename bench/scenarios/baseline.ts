import { join } from 'node:path'
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, symlinkSync } from 'node:fs'

import { drain, drainChains } from './measures.ts'
import { CORE_SCENARIOS, type Scenario } from './comparisons.ts'
import { STORE_NAMES, type Store } from '../harness/stores.ts'
import { OURS, OURS_NO_PREFETCH, type Subject } from '../harness/subjects.ts'

const ROOT = join(import.meta.dirname, '../..')
const COUNTS = { redis: 60_000, postgres: 15_000, mysql: 5000, sqlite: 15_000 }

/** Builds that commit under tmp/. Its own copy of our subject runs it. */
function checkOut(revision: string): Subject {
  const git = (...args: string[]) => execFileSync('git', args, { cwd: ROOT, maxBuffer: 2 ** 28 })
  const commit = git('rev-parse', '--short', `${revision}^{commit}`).toString().trim()
  const folder = `tmp/baseline-${commit}`
  const cwd = join(ROOT, folder)
  if (!existsSync(join(cwd, 'node_modules'))) {
    mkdirSync(cwd, { recursive: true })
    execFileSync('tar', ['-x'], { cwd, input: git('archive', commit) })
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'))
  }
  execFileSync(process.execPath, ['scripts/build.mjs'], { cwd, stdio: 'inherit' })
  return { label: `ours at ${revision}`, module: `../../${folder}/bench/subjects/ours` }
}

/**
 * Now, against an earlier commit: the rows of Redis on loopback with each side's defaults, and some
 * with no prefetch, which would hide what a round trip costs.
 */
export function baselineScenarios(revision: string): Scenario[] {
  const earlier = checkOut(revision)
  const row = (
    ours: Subject,
    { work, store, measure, unit }: Pick<Scenario, 'work' | 'store' | 'measure' | 'unit'>
  ): Scenario => ({
    ...{ work: `${work}, against the baseline`, store, measure, unit },
    subjects: [ours, { ...earlier, options: ours.options }],
    target: { ratio: 1, withinSpread: true },
  })
  const withNoPrefetch = (store: Store, what: string, measure: Scenario['measure']) =>
    row(OURS_NO_PREFETCH, {
      work: `${STORE_NAMES[store]}, ${what}, \`prefetch: 0\``,
      store,
      measure,
    })

  const stores = Object.keys(COUNTS) as Store[]
  const onRedis = CORE_SCENARIOS.filter(({ work }) => /^Redis, (?!1 ms)/.test(work))
  return [
    ...onRedis.map((scenario) => row(OURS, scenario)),
    ...stores.map((store) =>
      withNoPrefetch(store, 'plain jobs', drain(COUNTS[store], { concurrency: 10 }))
    ),
    { ...withNoPrefetch('redis', 'three-step chains', drainChains(15_000)), unit: 'steps/s' },
  ]
}
