import { FEATURES } from '../features.ts'
import { periodId } from '../tallies.ts'
import type { ScriptRunner } from './script_runner.ts'
import { ADD_TALLIES, GET_TALLIES } from './scripts.ts'
import { TALLY_PERIODS, type Period, type Tally } from '../contract/main.ts'

const LENGTHS = TALLY_PERIODS.map(({ lengthMs, keptMs }) => `${lengthMs}:${keptMs}`).join()
const PERIODS_PER_CALL = 10

export async function addTallies(runner: ScriptRunner, tallies: Tally[]): Promise<void> {
  if (!(await runner.hasFormat())) return
  await runner.write(ADD_TALLIES, [LENGTHS, ...tallies.flatMap((one) => [one.name, one.counts])])
}

export async function getTallies(runner: ScriptRunner, periods: Period[], name = '') {
  await runner.requireFormat(FEATURES.tallies)
  const found: string[][] = []
  while (found.length < periods.length) {
    const ids = periods.slice(found.length, found.length + PERIODS_PER_CALL).map(periodId)
    found.push(...(await runner.read<string[][]>(GET_TALLIES, [name, ...ids])))
  }
  return found.map((flat) =>
    flat.flatMap((text, at): Tally[] => (at % 2 ? [] : [{ name: text, counts: flat[at + 1] }]))
  )
}
