import { join } from 'node:path'
import { readdirSync, readFileSync } from 'node:fs'

import { until } from '../until.ts'
import type { Site } from '../site.ts'

/** Far longer than a rate's window and a round of upkeep. */
const EXPIRY_AWAITED_MS = 5000

const KEY_RECORDS = /_(keys|turns)$|:(keys|turns:.*|halted_keys|key_expiry|wakeups)$/

/** What the store still has of keys, once the jobs have gone and the windows have closed. */
export async function findKeyRecords(site: Site): Promise<string[]> {
  let places: string[] = []
  await until(
    async () => (places = await site.placesInUse(KEY_RECORDS)).length === 0,
    EXPIRY_AWAITED_MS
  )
  return places.map((place) => `the store still has records of keys in ${place}`)
}

/** Upkeep frees a key that has leaked, which would hide the leak from every other check. */
export function findRepairs({ directory }: Site): string[] {
  return readdirSync(directory)
    .filter((file) => file.endsWith('.log'))
    .filter((file) => readFileSync(join(directory, file), 'utf8').includes('Freed keys'))
    .map((file) => `a key had to be repaired, says ${file}`)
}
