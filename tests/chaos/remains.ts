import { join } from 'node:path'
import { readdirSync, readFileSync } from 'node:fs'

import { until } from './until.ts'
import type { Site } from './site.ts'
import { FAILED_BLOCKERS_NOTE } from '../../src/stores/features.ts'

/** Far longer than a rate's window and a round of upkeep. */
const EXPIRY_AWAITED_MS = 5000

const PASSING_RECORDS = [
  /_(keys|turns|notes|mailbox|outbox)$/,
  /:(keys|turns:.*|halted_keys|key_expiry|wakeups)$/,
  /:(notes:.*|inbox:.*|receivers:.*|receiving|message_expiry)$/,
]

/** A settled step's count of failed blockers is a note, which stays for as long as its chain. */
async function holdsOnlyCounts(site: Site, place: string): Promise<boolean> {
  if (!/_notes$|:notes:/.test(place)) return false
  const names = await site.noteNames(place)
  return names.every((name) => name === FAILED_BLOCKERS_NOTE)
}

async function placesWithRemains(site: Site): Promise<string[]> {
  const places: string[] = []
  for (const place of await site.placesInUse(PASSING_RECORDS)) {
    if (!(await holdsOnlyCounts(site, place))) places.push(place)
  }
  return places
}

/** What the store still has of keys, checkpoints and messages, once their jobs have gone. */
export async function findRemains(site: Site): Promise<string[]> {
  let places: string[] = []
  await until(async () => (places = await placesWithRemains(site)).length === 0, EXPIRY_AWAITED_MS)
  return places.map((place) => `the store still has records in ${place}`)
}

/** Upkeep frees a key that has leaked, which would hide the leak from every other check. */
export function findRepairs({ directory }: Site): string[] {
  return readdirSync(directory)
    .filter((file) => file.endsWith('.log'))
    .filter((file) => readFileSync(join(directory, file), 'utf8').includes('Freed keys'))
    .map((file) => `a key had to be repaired, says ${file}`)
}
