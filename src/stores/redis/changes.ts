import { milliseconds } from './fields.ts'
import { WORK_PER_CALL } from './limits.ts'
import { CHANGE_JOBS } from './scripts.ts'
import type { ScriptRunner } from './script_runner.ts'
import type { ChangeOutcome, ChangeResult, JobChange } from '../contract/main.ts'

export async function applyChange(
  runner: ScriptRunner,
  target: 'job' | 'chain',
  ids: string[],
  change: JobChange
): Promise<ChangeResult> {
  const keepMs = 'keepMs' in change ? milliseconds(change.keepMs) : ''
  const error = 'error' in change ? JSON.stringify(change.error) : ''
  const onlyIn = change.onlyIn?.join() ?? ''
  const outcomes: ChangeOutcome[] = []
  const finished: ChangeResult['finishedChains'][] = []

  while (outcomes.length < ids.length) {
    const next = ids.slice(outcomes.length, outcomes.length + WORK_PER_CALL)
    const args = [target, change.type, keepMs, onlyIn, error, ...next]
    const written = await runner.write<ChangeOutcome[]>(CHANGE_JOBS, args)
    outcomes.push(...written.result)
    finished.push(written.finishedChains)
    if (written.unfinished) finished.push(await runner.finishTasks())
  }
  return { outcomes, finishedChains: finished.flat() }
}
