import { ABANDON, MAINTAIN, RENEW } from './scripts.ts'
import { inGroups, joinFields, milliseconds } from './fields.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import type {
  ClaimRequest,
  MaintenanceResult,
  Renewal,
  RenewResult,
  StoredBlame,
} from '../contract/main.ts'

type RenewReply = [lost: [id: string, token: string, cancelled: Integer][], paused: string[]]
type Recovered = [id: string, name: string, queue: string, stalls: string, blame: StoredBlame]

const RENEWALS_PER_CALL = 500

export async function renew(
  runner: ScriptRunner,
  renewals: Renewal[],
  leaseMs: number
): Promise<RenewResult> {
  const lost: RenewResult['lost'] = []
  const paused = new Set<string>()
  for (const group of inGroups(renewals, RENEWALS_PER_CALL)) {
    const claims = group.map(({ queue, id, token, blame, progress }) =>
      joinFields([queue, id, token, blame, String(progress ?? '')])
    )
    const { result } = await runner.write<RenewReply>(RENEW, [milliseconds(leaseMs), ...claims])
    for (const [id, token, cancelled] of result[0]) {
      lost.push({ id, token, cancelled: Number(cancelled) === 1 })
    }
    for (const queue of result[1]) paused.add(queue)
  }
  return { lost, paused: [...paused] }
}

export async function abandon(runner: ScriptRunner, request: ClaimRequest): Promise<void> {
  for (const queue of request.queues) {
    let cursor = '0'
    do {
      const written = await runner.write<string>(ABANDON, [queue, request.token, cursor])
      cursor = written.result
    } while (cursor !== '0')
  }
}

export async function maintain(runner: ScriptRunner): Promise<MaintenanceResult> {
  const { result } = await runner.write<[Recovered[], Integer, Integer]>(MAINTAIN, [runner.limits])
  return {
    recovered: result[0].map(([id, name, queue, stalls, blame]) => {
      return { id, name, queue, stalls: Number(stalls), blame }
    }),
    ...(Number(result[2]) > 0 && { repairedKeys: Number(result[2]) }),
    more: Number(result[1]) === 1,
  }
}
