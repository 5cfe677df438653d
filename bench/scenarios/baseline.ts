import { join } from 'node:path'
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, symlinkSync } from 'node:fs'

import { dispatchRate, drain } from './measures.ts'
import type { Scenario } from './comparisons.ts'
import { STORE_NAMES, type Store } from '../harness/stores.ts'
import { OURS_NO_PREFETCH, type Subject } from '../harness/subjects.ts'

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

/** Plain jobs now, against plain jobs at an earlier commit. Prefetch would hide what a round trip costs. */
export function baselineScenarios(revision: string): Scenario[] {
  const earlier = checkOut(revision)
  const row = (store: Store, work: string, measure: Scenario['measure']): Scenario => ({
    work: `${STORE_NAMES[store]}, ${work} against the baseline`,
    store,
    subjects: [OURS_NO_PREFETCH, { ...earlier, options: OURS_NO_PREFETCH.options }],
    measure,
    target: { ratio: 1, withinSpread: true },
  })
  const stores = Object.keys(COUNTS) as Store[]
  return [
    ...stores.map((store) => row(store, 'plain jobs', drain(COUNTS[store], { concurrency: 10 }))),
    row('redis', 'one dispatch at a time', dispatchRate('fillOneByOne', 30_000)),
  ]
}
