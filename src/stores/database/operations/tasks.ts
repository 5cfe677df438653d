import type { Session } from '../session.ts'

/**
 * - `link`: check the blockers of the step `subject`, which was stored in the app's transaction.
 * - `cascade`: pass the state of the chain `subject` to its dependents after the blocker `detail`.
 * - `steps`: remove the earlier steps of the removed chain `subject`.
 * - `key`: free the dedup key `detail`, which was locked when `subject` stopped holding it.
 * - `gate`: tell its key of the turn `subject`, which was stored in the app's transaction.
 * - `mail`: deliver the message `subject` of the key `detail`, which was sent in the app's transaction.
 */
export type TaskKind = 'link' | 'cascade' | 'steps' | 'key' | 'gate' | 'mail'

export interface Task {
  id: string
  kind: TaskKind
  subject: string
  detail: string

  /** How long to keep the chains that it fails. */
  keep_ms: number | null
}

export function taskId(kind: TaskKind, subject: string): string {
  return `${kind}:${subject}`
}

export async function defer(
  session: Session,
  kind: TaskKind,
  tasks: { subject: string; detail?: string; keepMs?: number | null }[]
): Promise<void> {
  const rows = tasks.map(({ subject, detail = '', keepMs = null }) => {
    return { id: taskId(kind, subject), kind, subject, detail, keep_ms: keepMs }
  })
  for (const { id } of rows) session.deferredIds.push(id)
  await session.insert(session.tables.tasks, rows, { replace: ['detail', 'keep_ms'] })
}
