import { afterExpiry } from '../rules.ts'
import type { Operation } from './operation.ts'
import { admit, countStart } from './keys.ts'
import type { MaintenanceResult } from '../contract/main.ts'
import { putBack, removeChain, removeJob } from './transitions.ts'

export function recoverLeases(op: Operation): MaintenanceResult['recovered'] {
  const recovered: MaintenanceResult['recovered'] = []
  for (const { active } of op.tables.jobs.queues.values()) {
    for (const { value: job } of active.entries()) {
      const { expiresAt, blame } = job.lease!
      if (expiresAt > op.now) continue
      Object.assign(job, afterExpiry(blame, job.stalls, job.lastBlame))
      countStart(op, job)
      putBack(op, job, true)
      recovered.push({ id: job.id, name: job.name, queue: job.queue, stalls: job.stalls, blame })
    }
  }
  return recovered
}

export function removeExpired(op: Operation): void {
  const { jobs, keys, limitKeys, messages, expiringChains } = op.tables
  for (const job of jobs.expiring.upTo(op.now)) removeJob(op, job)
  keys.prune(op.now)
  messages.prune(op.now)
  for (const key of limitKeys.expiring.upTo(op.now)) admit(op, key)

  // Always from the front, where removing one chain may put those that it pinned.
  for (let chain = expiringChains.first; chain; chain = expiringChains.first) {
    if (chain.expiresAt! > op.now) break
    if (chain.dependents.size > 0) expiringChains.delete(chain)
    else removeChain(op, chain)
  }
}
