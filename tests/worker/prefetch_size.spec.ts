import { test } from '@japa/runner'

import { range } from './prefetch_support.ts'
import { AutoPrefetch } from '../../src/worker/prefetch.ts'
import type { ClaimedJob } from '../../src/stores/contract/main.ts'
import { readWorkerSettings } from '../../src/config/read_worker_settings.ts'

const jobs = (count: number, payload = '1') =>
  Array<ClaimedJob>(count).fill({ payload, meta: '' } as never)

/** After a long run of such jobs, in claims that came back full. */
function settled({
  concurrency = 1,
  runMs = 0.001,
  roundTripMs = 1,
  payload = '1',
  idleMs = 0,
  usualPrefetch = undefined as number | undefined,
} = {}) {
  let idleClock = 0
  const auto = new AutoPrefetch(concurrency, {
    usualPrefetch,
    idleClock: () => (idleClock += idleMs),
  })
  for (let n = 0; n < 500; n++) auto.ran(runMs)
  for (let n = 0; n < 50; n++) auto.claimed(jobs(10, payload), 10, roundTripMs)
  return auto
}

test.group('The size of a prefetch', () => {
  test('is 0 until many jobs have been quick, and then grows by half', ({ assert }) => {
    const auto = new AutoPrefetch(100)
    const claim = () => (auto.claimed(jobs(10), 10, 1), auto.size)
    for (let n = 0; n < 20; n++) auto.ran(0)
    assert.equal(claim(), 0)
    for (let n = 0; n < 100; n++) auto.ran(0)
    assert.deepEqual(range(6).map(claim), [1, 2, 4, 7, 11, 17])
  })

  test('is the work of 10 to 20 ms, by the round trip', ({ assert }) => {
    const sizeAt = (roundTripMs: number) => settled({ concurrency: 10, runMs: 3, roundTripMs }).size
    assert.deepEqual([0.1, 2, 500].map(sizeAt), [33, 53, 66])
    assert.equal(settled({ concurrency: 1000, runMs: 21 }).size, 0)
  })

  test('is at most 400 jobs and 2 MB', ({ assert }) => {
    assert.equal(settled().size, 400)
    assert.equal(settled({ payload: 'x'.repeat(100_000) }).size, 20)
    assert.equal(settled({ payload: 'x'.repeat(3_000_000) }).size, 0)
  })

  test('is at most 1,000 for a worker that idles, within the same time and bytes', ({ assert }) => {
    assert.equal(settled({ idleMs: 0.02 }).size, 400)
    assert.equal(settled({ idleMs: 0.2 }).size, 1000)
    assert.equal(settled({ idleMs: 0.2, concurrency: 10, runMs: 3 }).size, 33)
    assert.equal(settled({ idleMs: 0.2, payload: 'x'.repeat(100_000) }).size, 20)
  })

  test('is what its store finds usual, unless the worker idles much', ({ assert }) => {
    assert.equal(settled({ idleMs: 0.1, usualPrefetch: 200 }).size, 200)
    assert.equal(settled({ idleMs: 0.3, usualPrefetch: 200 }).size, 1000)
  })

  test('returns to 400 once the worker is busy, however long it had idled', ({ assert }) => {
    let idleClock = 0
    const auto = new AutoPrefetch(1, { idleClock: () => idleClock })
    for (let n = 0; n < 500; n++) auto.ran(0.001)
    const sizeAfter = (claims: number, idleMs: number) => {
      for (let n = 0; n < claims; n++) {
        idleClock += idleMs
        auto.claimed(jobs(10), 10, 1)
      }
      return auto.size
    }
    assert.deepEqual([sizeAfter(50, 60_000), sizeAfter(50, 0)], [1000, 400])
  })

  test('shrinks with long waits and short claims, and ends with an empty one', ({ assert }) => {
    const auto = settled()
    auto.waited(40)
    auto.claimed(jobs(10), 10, 1)
    assert.equal(auto.size, 100)
    auto.claimed(jobs(9), 10, 1)
    assert.equal(auto.size, 75)
    auto.claimed([], 10, 1)
    assert.equal(auto.size, 0)
  })

  test('is 0 at once after a slow job or a hand-back, and stays so', ({ assert }) => {
    const [slow, overrun] = [settled(), settled()]
    slow.ran(400)
    overrun.overran()
    for (const auto of [slow, overrun]) {
      assert.equal(auto.size, 0)
      auto.claimed(jobs(10), 10, 1)
      assert.equal(auto.size, 0)
    }
  })

  test('is set by "auto" or a whole number, and nothing else', ({ assert }) => {
    const read = (prefetch: any) => readWorkerSettings({ prefetch }).prefetch
    assert.deepEqual([undefined, 'auto', 0, 7, '7'].map(read), ['auto', 'auto', 0, 7, 7])
    for (const value of [-1, 1.5, 'Auto', '', true, Number.NaN, Infinity, {}, [5]]) {
      assert.throws(() => read(value), /Invalid worker\.prefetch/)
    }
  })
})
