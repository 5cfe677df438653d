import { until } from './until.ts'
import type { Site } from './site.ts'
import type { Fleet } from './fleet.ts'
import type { Target } from './faults.ts'
import { loseReply } from './lost_replies.ts'

const COMMITS_AWAITED_MS = 5000
const COMMITS_IN_OUTAGE = 10

/** Whether that many more of the producers' transactions commit. Only they write to this table. */
async function commits({ db }: Site, count: number): Promise<boolean> {
  const total = async () => {
    const [row] = await db!.from('chaos_writes').count('* as total')
    return Number(row.total)
  }
  const wanted = (await total()) + count
  return (await until(async () => (await total()) >= wanted, COMMITS_AWAITED_MS)) === true
}

async function killProducers({ producers }: Fleet): Promise<void> {
  await Promise.all(producers.map((producer) => producer.end('SIGKILL')))
}

/** Nothing that a producer sends gets through, from before a commit until it is dead. */
export async function killBeforeSend({ site, fleet }: Target): Promise<boolean> {
  site.proxies.producer!.blackHole()
  const committed = await commits(site, 1)
  if (committed) await killProducers(fleet)
  await site.proxies.producer!.restore()
  return committed
}

/** Redis has the jobs and their producer never learns it, so their row is left to be sent again. */
export async function killAfterSend({ site, fleet }: Target): Promise<boolean> {
  const stored = await loseReply(site, 'dispatch')
  if (stored) await killProducers(fleet)
  return stored
}

export async function stopAcrossCommits({ site }: Target): Promise<boolean> {
  await site.server!.stop()
  const committed = await commits(site, COMMITS_IN_OUTAGE)
  await site.server!.start()
  return committed
}
