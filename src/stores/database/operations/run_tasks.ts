import { ID } from '../rows.ts'
import type { Task } from './tasks.ts'
import { freeKeys } from './dedup_keys.ts'
import { idsOf, raw, sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { removeEarlierSteps } from './removal.ts'
import { linkSteps, resumeCascade } from './cascade.ts'

const TASK = raw('id, kind, subject, detail, keep_ms')
export const TASKS_AT_ONCE = 200

/** Does a transaction's worth of what was left for later. Returns whether to call again. */
export async function runSomeTasks(session: Session): Promise<boolean> {
  const listed = await session.rows<{ id: string }>(
    sql`SELECT ${ID} FROM ${session.tables.tasks} LIMIT ${TASKS_AT_ONCE}`
  )
  const done = await runTasks(session, idsOf(listed), 'skip')
  return done > 0 && (session.deferred || session.budget <= 0 || listed.length === TASKS_AT_ONCE)
}

/** Returns how many made progress. A task that does not finish records itself again. */
export async function runTasks(
  session: Session,
  ids: string[],
  lock: 'wait' | 'skip'
): Promise<number> {
  const table = session.tables.tasks
  const found = await session.find<Task>(table, ids, TASK, lock)
  const {
    link = [],
    key = [],
    gate = [],
    mail = [],
    ...sliced
  } = Object.groupBy(found.values(), ({ kind }) => kind)
  await session.delete(table, idsOf([...link, ...key, ...gate, ...mail]))
  session.keyWork.keys.push(...mail.map(({ detail }) => ({ id: detail, kind: 'message' as const })))
  session.keyWork.arrivals.push(...gate.map(({ subject }) => subject))

  for (const [keepMs, tasks] of Map.groupBy(link, (task) => task.keep_ms)) {
    const jobIds = tasks.map(({ subject }) => subject)
    await linkSteps(session, jobIds, keepMs)
  }
  const holds = key.map(({ subject, detail }) => ({ id: subject, dedup_key: detail }))
  let done = link.length + key.length + gate.length + mail.length - (await freeKeys(session, holds))

  for (const task of [...(sliced.cascade ?? []), ...(sliced.steps ?? [])]) {
    if (session.budget <= 0) break
    await session.delete(table, [task.id])
    if (task.kind === 'cascade') await resumeCascade(session, task)
    else await removeEarlierSteps(session, [task.subject])
    done++
  }
  return done
}
