import { median, type Check } from '../harness/report.ts'
import { STORE_NAMES, type Store } from '../harness/stores.ts'
import { arena, OURS, stopAndCheck, type Arena } from '../harness/subjects.ts'

const FEW = 1000
const MANY = 100_000
const CALLS = 100
const PAIRS_PER_ROUND = 5

/** A call that read the parts would take about a hundred times as long. */
const LARGEST_RATIO = 2

/** Leaves a step of `afterSettled` waiting for this many parts, half of which have completed. */
async function startHalfDone(ring: Arena, parts: number): Promise<void> {
  const due = Math.ceil(parts / 2)
  await ring.producer.call('startBatch', due, parts - due)
  await using worker = await ring.startWorker({ concurrency: 50, highest: due })
  const { total, completed } = await ring.producer.call('progressAt', due)
  await stopAndCheck(worker, due)
  if (total !== parts || completed !== due) {
    throw new Error(`progress() counts ${completed} of ${total}, and not ${due} of ${parts}`)
  }
}

/** The time of `progress()` on a large batch, against that on a small one. */
export async function progressCheck(store: Store, rounds: number, scale: number): Promise<Check> {
  const parts = Math.max(2, Math.ceil(MANY * scale))
  await using large = await arena(OURS, store)
  await using small = await arena(OURS, store)
  await startHalfDone(large, parts)
  await startHalfDone(small, FEW)

  const time = (ring: Arena) => ring.producer.call<number>('timeProgress', CALLS)
  const timePair = async () => ({ many: await time(large), few: await time(small) })

  // The large batch's producer has asked far more often while it waited, so both are warmed up.
  for (let pair = 0; pair < PAIRS_PER_ROUND; pair++) await timePair()
  const pairs = []
  for (let pair = 0; pair < rounds * PAIRS_PER_ROUND; pair++) pairs.push(await timePair())

  const tookMs = median(pairs.map(({ many }) => many))
  const ratio = median(pairs.map(({ many, few }) => many / few))
  const text = (count: number) => count.toLocaleString('en-US')
  return {
    what: `${STORE_NAMES[store]}, progress() of a step that waits for ${text(parts)} parts to settle`,
    measured: `${tookMs.toFixed(2)} ms, ${ratio.toFixed(2)}× that with ${text(FEW)}`,
    target: `${LARGEST_RATIO}×`,
    met: ratio <= LARGEST_RATIO,
  }
}
