import knex from 'knex'

import { drainRate } from './measures.ts'
import { arena, OURS } from '../harness/subjects.ts'
import { figure, median, type Check } from '../harness/report.ts'

const JOBS = 30_000

/** While a snapshot is open, InnoDB keeps the index entry of every job claimed since it was taken. */
async function rate(holdsSnapshot: boolean): Promise<number> {
  await using ring = await arena(OURS, 'mysql')
  const backup = knex({ ...structuredClone(ring.config), pool: { min: 1, max: 1 } })
  try {
    if (holdsSnapshot) await backup.raw('START TRANSACTION WITH CONSISTENT SNAPSHOT')
    await ring.producer.call('fill', 0, JOBS)
    return await drainRate(ring, JOBS, { concurrency: 10 })
  } finally {
    await backup.destroy()
  }
}

export async function oldSnapshotCheck(rounds: number): Promise<Check> {
  const pairs = []
  for (let round = 0; round < rounds; round++) {
    pairs.push({ usual: await rate(false), held: await rate(true) })
  }
  const share = median(pairs.map(({ usual, held }) => held / usual))
  const of = (key: 'usual' | 'held') => figure(median(pairs.map((pair) => pair[key])))
  return {
    what: `MariaDB, rate over ${figure(JOBS)} jobs while another session holds an old snapshot`,
    measured: `${of('held')} jobs/s, ${Math.round(share * 100)}% of ${of('usual')} with none`,
    target: '50%',
    met: share >= 0.5,
  }
}
