import { newJobId } from '../../support/job_id.ts'
import { untraced } from '../../support/untraced.ts'
import { getStored, NOTES_ID, replaceStored } from '../records.ts'
import type { JobStore, StoredSchedule } from '../../stores/contract/main.ts'

const KEPT_MS = 600_000

/**
 * What processes tell each other about the schedules that code declares, each note with its time.
 * They share one record among the schedules, which is never due and goes with its last note.
 */
export interface Notes {
  /** The ids that an operator removed. Any other that is missing has been lost. */
  removed: Map<string, number>

  /** Fingerprints of stored schedules. A process that declares one answers by deleting its note. */
  questioned: Map<string, number>
}

export function readNotes(stored: StoredSchedule | null | undefined): Notes {
  try {
    const { removed, questioned } = JSON.parse(stored?.definition ?? '{}')
    return { removed: new Map(removed), questioned: new Map(questioned) }
  } catch {
    // Notes only last minutes, so those that cannot be read are as good as expired.
    return readNotes(null)
  }
}

export async function getNotes(store: JobStore): Promise<Notes> {
  return readNotes(await getStored(store, NOTES_ID))
}

export function hasExpiredNote({ removed, questioned }: Notes): boolean {
  return [...removed.values(), ...questioned.values()].some((at) => at < Date.now() - KEPT_MS)
}

/** Applies `change` to the latest notes, and returns what it returned. */
export async function updateNotes<T>(
  store: JobStore,
  change: (notes: Notes, now: number) => T
): Promise<T> {
  while (true) {
    const stored = await getStored(store, NOTES_ID)
    const now = await untraced(() => store.now())
    const notes = readNotes(stored)
    for (const times of [notes.removed, notes.questioned]) {
      for (const [key, at] of times) if (at < now - KEPT_MS) times.delete(key)
    }
    const result = change(notes, now)

    if (notes.removed.size + notes.questioned.size === 0) {
      if (stored) await untraced(() => store.removeSchedule(NOTES_ID))
      return result
    }
    const definition = JSON.stringify({
      removed: [...notes.removed],
      questioned: [...notes.questioned],
    })
    const next = { id: NOTES_ID, revision: newJobId(), dueAt: null, definition }
    if (definition === stored?.definition || (await replaceStored(store, stored, next)))
      return result
  }
}
