import { STATES_BY_ACTION, type JobAction } from './actions.ts'
import type { AwaitedMessage, ChangeOutcome, JobStore, StoredJob } from '../stores/contract/main.ts'
import { toKeyInfo } from './keys.ts'
import { formatDuration } from '../support/duration.ts'

/** How many of a step's blockers are looked through for one to name. */
const BLOCKERS_READ = 100

const RULE_BY_ACTION: Record<JobAction, string> = {
  retry: 'only a failed or cancelled job can be retried',
  runNow: 'only a delayed job can be run now',
  cancel: 'only an unfinished job can be cancelled',
  delete: 'a running job cannot be deleted. Cancel it first',
}

function chainLabel(id: string, name: string | null): string {
  return name === null ? `chain ${id}` : `chain "${name}" (${id})`
}

/** For a job that is blocked, or a step that a blocker failed. Null for any other job. */
export async function whyHeldUp(store: JobStore, job: StoredJob): Promise<string | null> {
  if (job.state === 'failed' && job.failedBlockerId !== null) {
    return describeFailedBlocker(store, job.failedBlockerId)
  }
  if (job.state !== 'blocked') return null

  const message = await store.getAwaitedMessage(job.id)
  if (message) return describeAwaitedMessage(message, await store.now())

  const key = await store.getAwaitedKey(job.id)
  if (key) return `It is waiting for ${toKeyInfo(key, await store.now()).reason}`
  if (job.blockerCount === 0) return 'It is about to be let in by its key'

  const blockers = await store.getBlockers(job.id, { from: 0, limit: BLOCKERS_READ }, false)
  const [first, second] = blockers.filter(({ state }) => state === 'running')
  const [end, ended] = isSettled(job) ? ['end', 'ended'] : ['complete', 'completed']
  const readAll = job.blockerCount <= BLOCKERS_READ
  const forAll = `It is waiting for its ${job.blockerCount.toLocaleString('en')} blockers to ${end}`
  if (!first) return readAll ? `Its blockers have just ${ended}` : forAll

  const chain = chainLabel(first.chainId, first.name)
  if (readAll && !second) return `It is waiting for ${chain} to ${end}`
  return `${forAll}, among them ${chain}`
}

/** Without parsing, since a record that is corrupt must still be explained. */
function isSettled({ meta }: StoredJob): boolean {
  return meta.includes('"settled":true')
}

function describeAwaitedMessage({ name, label, timesOutAt }: AwaitedMessage, now: number): string {
  const waiting = `It is waiting for the message "${name}" with the key "${label}"`
  if (timesOutAt === null) return waiting
  if (timesOutAt <= now) return `${waiting}. It has timed out, and goes on once a worker looks`
  return `${waiting}, and times out in ${formatDuration(timesOutAt - now)}`
}

async function describeFailedBlocker(store: JobStore, id: string): Promise<string> {
  const chain = await store.getChain(id)
  const needs = `It never ran, because it needs ${chainLabel(id, chain?.name ?? null)}`
  if (!chain) return `${needs}, which does not exist. Delete this step and start its chain again`
  if (chain.state === 'running' || chain.state === 'completed') {
    return `${needs}, which had failed and has been retried since. Retry any other failed blocker, or else this step`
  }
  const ending = chain.state === 'failed' ? 'failed' : 'was cancelled'
  return `${needs}, which ${ending}. Retry that chain's step ${chain.currentJobId}, and both resume`
}

export async function whyRefused(
  store: JobStore,
  action: JobAction,
  id: string,
  outcome: Exclude<ChangeOutcome, 'done'>
): Promise<string> {
  const job = await store.getJob(id)
  if (!job || outcome === 'missing') {
    const hint = await currentStepHint(store, id, id)
    return `There is no job with this id${hint || '. A completed job is removed unless its options keep it'}`
  }

  switch (outcome) {
    case 'wrong_state': {
      if (STATES_BY_ACTION[action].includes(job.state)) {
        return `Its state changed meanwhile, and it is now ${job.state}`
      }
      const hint = await currentStepHint(store, job.chainId, id)
      return `It is ${job.state}, and ${RULE_BY_ACTION[action]}${hint}`
    }
    case 'blocker_failed':
      return (
        (await whyHeldUp(store, job)) ??
        'One of its blockers has failed, was cancelled or does not exist. Retry that blocker first'
      )
    case 'pinned': {
      const [dependent] = await store.getDependents(job.chainId!, 1)
      const step = dependent ? `Step "${dependent.name}" (${dependent.id})` : 'Another step'
      return `${step} still needs this chain. Let that step complete, or delete it first`
    }
  }
}

/** A chain has the id of its first step, which is seldom the step that an operator means. */
async function currentStepHint(
  store: JobStore,
  chainId: string | null,
  jobId: string
): Promise<string> {
  const chain = chainId === null ? null : await store.getChain(chainId)
  if (!chain || chain.currentJobId === jobId) return ''
  return `. The current step of its chain is ${chain.currentJobId}`
}
