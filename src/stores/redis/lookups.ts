import { flag } from './fields.ts'
import {
  COUNT_BLOCKERS,
  GET_BLOCKERS,
  GET_CHAIN,
  GET_CHAIN_RECORDS,
  GET_DEPENDENTS,
  GET_JOB,
  GET_STEPS,
  SCAN_HASH,
} from './scripts.ts'
import { decodeChain, decodeError, decodeSummary, type SummaryReply } from './decoding.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import type { JobSummary, Range, StoredBlocker, StoredChain, StoredJob } from '../contract/main.ts'

type JobReply = [summary: SummaryReply, payload: string, meta: string, errors: string[]]
type ChainReply = [record: string | null, output: string | null]
type Texts = (string | null)[]
type BlockersReply = [ids: string[], records: Texts, outputs: Texts, errors: Texts]

export const SUMMARIES_PER_CALL = 250

export async function getJob(runner: ScriptRunner, id: string): Promise<StoredJob | null> {
  const reply = await runner.read<JobReply | null>(GET_JOB, [id])
  if (!reply) return null
  const [summary, payload, meta, errors] = reply
  return { ...decodeSummary(summary), payload, meta, errors: errors.map(decodeError) }
}

export async function getChain(runner: ScriptRunner, id: string): Promise<StoredChain | null> {
  return decodeChain(id, ...(await runner.read<ChainReply>(GET_CHAIN, [id])))
}

export async function getChainSummaries(runner: ScriptRunner, ids: string[]) {
  const records = ids.length > 0 ? await runner.read<Texts>(GET_CHAIN_RECORDS, ids) : []
  return records
    .flatMap((record, at) => decodeChain(ids[at], record, null) ?? [])
    .map(({ output, ...summary }) => summary)
}

export async function getSteps(runner: ScriptRunner, chainId: string, range: Range) {
  const steps: JobSummary[] = []
  while (steps.length < range.limit) {
    const from = steps.length > 0 ? steps.at(-1)!.step + 1 : range.from
    const limit = Math.min(SUMMARIES_PER_CALL, range.limit - steps.length)
    const page = await runner.read<SummaryReply[]>(GET_STEPS, [chainId, from, limit])
    steps.push(...page.map(decodeSummary))
    if (page.length < limit) break
  }
  return steps
}

export async function getBlockers(
  runner: ScriptRunner,
  jobId: string,
  range: Range,
  withOutput: boolean
): Promise<StoredBlocker[]> {
  const blockers: StoredBlocker[] = []
  while (blockers.length < range.limit) {
    const limit = Math.min(SUMMARIES_PER_CALL, range.limit - blockers.length)
    const args = [jobId, range.from + blockers.length, limit, flag(withOutput)]
    const [ids, records, outputs, errors] = await runner.read<BlockersReply>(GET_BLOCKERS, args)
    if (ids.length === 0) break
    for (const [index, chainId] of ids.entries()) {
      const output = outputs[index]
      const error = errors[index] && { error: decodeError(errors[index]) }
      const chain = decodeChain(chainId, records[index], output)
      blockers.push(
        chain
          ? { chainId, state: chain.state, name: chain.name, output, ...error }
          : { chainId, state: 'missing', name: null, output: null }
      )
    }
  }
  return blockers
}

export async function countBlockers(runner: ScriptRunner, jobId: string) {
  const counts = await runner.read<Integer[] | null>(COUNT_BLOCKERS, [jobId])
  if (!counts) return null
  const [completed, failed, running] = counts.map(Number)
  return { completed, failed, running }
}

export async function getDependents(runner: ScriptRunner, chainId: string, limit: number) {
  const steps: JobSummary[] = []
  let cursor: string | null = '0'
  while (cursor !== null && steps.length < limit) {
    const args: string[] = [
      chainId,
      cursor,
      `${Math.min(SUMMARIES_PER_CALL, limit - steps.length)}`,
    ]
    const [page, next] = await runner.read<[SummaryReply[], string | null]>(GET_DEPENDENTS, args)
    steps.push(...page.map(decodeSummary))
    cursor = next
  }
  return steps
}

/** Reads one of the store's smaller hashes a slice at a time. The entries are sorted by field. */
export async function readHash(runner: ScriptRunner, name: string) {
  const entries = new Map<string, string>()
  for (let cursor = '0'; ;) {
    const [now, next, flat] = await runner.read<[Integer, string, string[]]>(SCAN_HASH, [
      name,
      cursor,
    ])
    for (let at = 0; at < flat.length; at += 2) entries.set(flat[at], flat[at + 1])
    if (next === '0') {
      return { now: Number(now), entries: [...entries].sort(([a], [b]) => (a < b ? -1 : 1)) }
    }
    cursor = next
  }
}
