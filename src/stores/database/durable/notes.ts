import { hash } from 'node:crypto'

import { FEATURES } from '../../features.ts'
import { JOB, type JobRow } from '../rows.ts'
import type { Session } from '../session.ts'
import { chunked, idsOf, raw, sql, type Row } from '../sql.ts'
import { hasMark, NOTED, SETTLES } from '../marks.ts'
import { hasFormat, requireFormat } from '../schema/format.ts'
import type { JobUpdate } from '../operations/placement.ts'
import type { Claim, Note } from '../../contract/main.ts'

export type JobNote = Note & { jobId: string }

export interface Save {
  claim: Claim
  notes: Note[]
  advances: boolean
}

type HeldRow = Pick<JobRow, 'id' | 'token' | 'priority'>

const HELD = raw('id, token, priority')
const NOTE = raw('id, value')

export function noteId(jobId: string, name: string): string {
  return `${jobId}:${hash('sha256', name, 'base64url')}`
}

/** The caller has locked their jobs, and marks them. */
export function writeNotes(session: Session, notes: JobNote[]): Promise<void> {
  const rows = notes.map(({ jobId, name, value }) => ({
    id: noteId(jobId, name),
    job_id: jobId,
    name,
    value,
  }))
  const distinct = new Map(rows.map((row) => [row.id, row]))
  return session.insert(session.tables.notes, [...distinct.values()], { replace: ['value'] })
}

export async function readNotes(session: Session, ids: string[]): Promise<Map<string, string>> {
  const rows = await session.find<{ id: string; value: string }>(session.tables.notes, ids, NOTE)
  return new Map([...rows].map(([id, { value }]) => [id, value]))
}

export async function lockHeldJob(session: Session, { id, token }: Claim) {
  const job = await session.findOne<JobRow>(session.tables.jobs, id, JOB, 'wait')
  return job?.token === token ? job : undefined
}

/**
 * Returns whether each was stored. With `skip`, nor is one whose job another has locked.
 *
 * It needs a transaction even where one statement could do. A statement that commits by itself may
 * reach the server after its sender has given up on it, and put an old cursor over a newer one.
 */
export async function saveNotes(
  session: Session,
  saves: Save[],
  lock: 'wait' | 'skip'
): Promise<boolean[]> {
  await requireFormat(session, FEATURES.notes)
  const ids = saves.map(({ claim }) => claim.id)
  const jobs = await session.find<HeldRow>(session.tables.jobs, ids, HELD, lock)
  const isHeld = ({ claim }: Save) => jobs.get(claim.id)?.token === claim.token
  const held = saves.filter(isHeld)
  await writeNotes(
    session,
    held.flatMap(({ claim, notes }) => notes.map((note) => ({ ...note, jobId: claim.id })))
  )

  const updates = new Map<string, JobUpdate>()
  for (const { claim, advances } of held) {
    const { id, priority, now } = jobs.get(claim.id)!
    updates.set(id, {
      ...updates.get(id),
      id,
      priority: priority | NOTED,
      ...(advances && { blame: 'advanced' }),
      ...owedRenewal(session, claim, lock === 'skip' ? now : undefined),
    })
  }
  await session.updateEach(session.tables.jobs, [...updates.values()])
  return saves.map(isHeld)
}

/**
 * A job that saves note after note keeps its row locked, and renewals wait for no lock. Leave `now` out
 * after a wait for that lock, as the time that came with the row is from before it.
 */
export function owedRenewal({ state, dialect }: Session, claim: Claim, now?: number): Row {
  const owed = state.owedRenewals.get(claim.id)
  if (owed?.token !== claim.token) return {}
  const { leaseMs, progress } = owed
  return {
    lease_until: now === undefined ? sql`${dialect.now} + ${leaseMs}` : now + leaseMs,
    ...(progress !== undefined && { progress }),
  }
}

export async function getNotes(session: Session, jobId: string): Promise<Note[]> {
  if (!(await hasFormat(session))) return []
  const { dialect, tables } = session
  const notes = await session.rows<Note>(sql`
    SELECT name, value FROM ${dialect.indexed(tables.notes, 'by_job')} WHERE job_id = ${jobId}`)
  return notes.filter(({ name }) => name[0] !== '#')
}

export async function removeNotes(session: Session, jobs: JobRow[]): Promise<void> {
  const { dialect, tables } = session
  const noted = jobs.filter((job) => hasMark(job, NOTED | SETTLES))
  for (const some of chunked(idsOf(noted), dialect.limits.ids)) {
    const notes = await session.rows<{ id: string }>(sql`
      SELECT id FROM ${dialect.indexed(tables.notes, 'by_job')} WHERE job_id ${dialect.anyOf(some)}`)
    await session.delete(tables.notes, idsOf(notes))
  }
}
