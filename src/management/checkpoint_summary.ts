import type { CheckpointInfo } from './types.ts'

const NAMES_SHOWN = 10

/** In a line, for the terminal. Null if there are none. */
export function summariseCheckpoints(checkpoints: CheckpointInfo[]): string | null {
  const list = (finished: boolean, state: string): string[] => {
    const names = checkpoints.filter((one) => one.finished === finished).map(({ name }) => name)
    const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : ''
    return names.length > 0 ? [`${names.slice(0, NAMES_SHOWN).join(', ')}${more} ${state}`] : []
  }
  return [...list(true, 'finished'), ...list(false, 'under way')].join('; ') || null
}
