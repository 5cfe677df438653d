import { cronInWords } from './cron/words.ts'

const UNITS = { day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 }

/** Such as "At 08:30, only on Monday" or "Every 1 hour 30 minutes". */
export function timingInWords(id: string, cron: string | null, everyMs: number | null): string {
  if (cron === null) return `Every ${intervalInWords(everyMs!)}`
  try {
    return cronInWords(cron, id)
  } catch {
    // One stored expression that has no words must not fail the list that shows it.
    return `At the times of "${cron}"`
  }
}

function intervalInWords(ms: number): string {
  const parts: string[] = []
  for (const [unit, size] of Object.entries(UNITS)) {
    const count = Math.floor(ms / size)
    ms -= count * size
    if (count > 0) parts.push(`${count} ${unit}${count === 1 ? '' : 's'}`)
  }
  return parts.join(' ').replace(/^1 (?=\w+$)/, '')
}
