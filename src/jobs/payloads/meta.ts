import { E_CORRUPT_JOB } from '../errors.ts'

/** What travels with a job beside its payload. This is a stored format: add fields, change none. */
export interface JobMeta {
  /** The values named in `carry`, encoded like a payload. */
  carried?: string
  trace?: Record<string, string>

  /** Set while workers find no class for the job. */
  unknown?: { since: number; times: number }

  /** A step that was given its blockers by `afterSettled`. */
  settled?: true
}

export function encodeMeta(meta: JobMeta): string {
  return meta.carried || meta.trace || meta.unknown || meta.settled ? JSON.stringify(meta) : ''
}

export function decodeMeta(text: string): JobMeta {
  if (text === '') return {}
  try {
    return { ...JSON.parse(text) }
  } catch (error) {
    throw new E_CORRUPT_JOB([(error as Error).message], { cause: error })
  }
}
