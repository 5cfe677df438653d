import { join } from 'node:path'
import { writeFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'

import type { Site } from './site.ts'
import { FINAL_FAILURE } from './app/perform.ts'
import { QUEUES, type Fleet } from './fleet.ts'
import type { JobState, JobStore, JobSummary } from '../../src/stores/contract/main.ts'

/** With no new line in any ledger for this long, what is left counts as stuck. */
const SILENCE_MS = 30_000

/** For work that goes round in circles. On a busy machine, honest work can take ten minutes. */
const LONGEST_DRAIN_MS = 1_200_000
const RETRY_ROUNDS = 5

async function jobsIn(store: JobStore, states: JobState[]): Promise<JobSummary[]> {
  const jobs: JobSummary[] = []
  for (const queue of QUEUES) {
    for (const state of states) {
      let cursor: string | undefined
      do {
        const page = await store.listJobs({ queue, state, cursor, limit: 1000 })
        jobs.push(...page.items.map(({ job }) => job))
        cursor = page.cursor ?? undefined
      } while (cursor)
    }
  }
  return jobs
}

function hasMetItsDoom({ state, lastError }: JobSummary): boolean {
  return state === 'failed' && lastError?.message === FINAL_FAILURE
}

/** A step that a blocker failed comes back with that blocker. */
async function retryFailed({ data: { store }, directory }: Site): Promise<JobSummary[]> {
  const failed = await jobsIn(store, ['failed'])
  const causes = failed.filter((job) => !job.failedBlockerId && !hasMetItsDoom(job))
  if (causes.length > 0) writeFileSync(join(directory, 'repaired'), '')
  for (const { id } of causes) await store.changeJobs([id], { type: 'retry' })
  return causes
}

async function drains(site: Site, fleet: Fleet, retried: JobSummary[]): Promise<boolean> {
  const startedAt = performance.now()
  let last = { entries: -1, at: startedAt }
  while (fleet.unsent > 0 || (await site.unfinished()) > 0) {
    const [{ entries }, now] = [fleet.ledger, performance.now()]
    if (entries !== last.entries) last = { entries, at: now }
    if (now - last.at > SILENCE_MS || now - startedAt > LONGEST_DRAIN_MS) return false
    const halted = await site.data.store.listKeys({ halted: true, limit: 1 })
    if (halted.keys.length > 0) retried.push(...(await retryFailed(site)))
    await setTimeout(100)
  }
  return true
}

/** Lets the work end, and retries what has visibly failed, as an operator would. Returns those. */
export async function drainAndRetry(site: Site, fleet: Fleet): Promise<JobSummary[]> {
  const retried: JobSummary[] = []
  for (let round = 0; (await drains(site, fleet, retried)) && round < RETRY_ROUNDS; round++) {
    const causes = await retryFailed(site)
    if (causes.length === 0) break
    retried.push(...causes)
  }
  return retried
}

export async function findStuck({ data: { store } }: Site, fleet: Fleet): Promise<string[]> {
  const jobs = await jobsIn(store, ['blocked', 'delayed', 'pending', 'active', 'failed'])
  const doomed = new Set(jobs.filter(hasMetItsDoom).map(({ id }) => id))
  const stuck = jobs
    .filter(({ id }) => !doomed.has(id))
    .map(({ name, id, state }) => `${name} ${id} is still ${state}`)
  if (fleet.unsent > 0) stuck.push(`${fleet.unsent} dispatches never succeeded`)
  for (const id of fleet.ledger.chainIds) {
    const chain = await store.getChain(id)
    const expected = chain && doomed.has(chain.currentJobId) ? 'failed' : 'completed'
    if (chain?.state !== expected) stuck.push(`the chain ${id} is ${chain?.state ?? 'missing'}`)
  }
  return stuck
}
