import type { KeyName, Note } from '../stores/contract/main.ts'

/*
 * A stored format. A checkpoint is one note, "c:<name>", whose value is ">" and its cursor, and then
 * "=" and its result. The answer to a job's nth receive of a key is the note "m:<key id>:<n>".
 */

const CHECKPOINT = 'c:'
const FINISHED = '='
const UNDER_WAY = '>'

export interface StoredCheckpoint {
  name: string
  finished: boolean

  /** Its result if it has finished, and otherwise its cursor. */
  text: string
}

export function checkpointNoteName(name: string): string {
  return CHECKPOINT + name
}

export function answerNoteName(key: KeyName, ordinal: number): string {
  return `m:${key.id}:${ordinal}`
}

export function toNote({ name, finished, text }: StoredCheckpoint): Note {
  return { name: checkpointNoteName(name), value: (finished ? FINISHED : UNDER_WAY) + text }
}

/** Null for a note of another kind. */
export function toCheckpoint({ name, value }: Note): StoredCheckpoint | null {
  if (!name.startsWith(CHECKPOINT)) return null
  const finished = value.startsWith(FINISHED)
  return { name: name.slice(CHECKPOINT.length), finished, text: value.slice(1) }
}
