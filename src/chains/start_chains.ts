import { untraced } from '../support/untraced.ts'
import { dispatch } from '../jobs/dispatch/dispatch.ts'
import { isName } from '../support/checks.ts'
import { ChainHandle } from './chain_handle.ts'
import { PendingCommit } from './pending_commit.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { prepareBatch } from '../jobs/dispatch/prepare_batch.ts'
import type { DispatchChoices } from '../jobs/dispatch/choices.ts'
import { nameOf, type AnyJobClass } from '../jobs/definition/job_class.ts'

export async function startChains(
  step: AnyJobClass,
  inputs: readonly unknown[],
  choices: DispatchChoices
): Promise<ChainHandle[]> {
  const runtime = currentRuntime()
  const trx = choices.transaction
  const db = trx && (await runtime.lucid())
  const dispatched = await dispatch(step, inputs, choices)
  const commit = trx && PendingCommit.of(trx, db)

  const name = nameOf(step)
  return dispatched.jobIds.map(
    (_, index) =>
      new ChainHandle({
        runtime,
        backend: dispatched.backend,
        name,
        commit,
        arrive: dispatched.arrive,
        get id() {
          return dispatched.jobIds[index]
        },
        get deduped() {
          return dispatched.deduped
        },
      })
  )
}

export async function findChain(
  step: AnyJobClass,
  id: unknown,
  adapter: DispatchChoices['adapter']
): Promise<ChainHandle | null> {
  const runtime = currentRuntime()

  // An empty batch resolves the adapter exactly as a start would.
  const prepared = await prepareBatch(runtime, step, [], { adapter })
  const backend = runtime.backend(prepared.adapter)
  if (!isName(id)) return null

  const chain = await untraced(() => backend.store.getChain(id))
  if (chain?.name !== prepared.batch.name) return null
  return new ChainHandle({ runtime, backend, name: chain.name, id })
}
