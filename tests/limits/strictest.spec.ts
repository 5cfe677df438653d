import { test } from '@japa/runner'

import { limitOf } from '../stores/conformance/builders.ts'
import { ReportedLimits } from '../../src/limits/reported_limits.ts'
import { strictestLimits, type ScopeLimits } from '../../src/limits/strictest.ts'
import type { KeyLimit } from '../../src/stores/contract/main.ts'

const inScope = (...limits: Partial<KeyLimit>[]): ScopeLimits =>
  limits.map((limit) => ['s', limitOf(limit)])

test.group('the strictest of some limits', () => {
  const rate = (max: number, perMs: number) => ({ rate: { max, perMs } })
  const ordered = { concurrency: 1, ordered: true, haltOnFailure: true }
  const CASES: [Partial<KeyLimit>[], Partial<KeyLimit>][] = [
    [[{ concurrency: 3 }, rate(5, 1000)], { concurrency: 3, ...rate(5, 1000) }],
    [[{ concurrency: 3 }, ordered], ordered],
    [[rate(5, 1000), rate(100, 60_000)], rate(5, 3000)],
    [[rate(10, 1000), rate(600, 60_000)], rate(10, 1000)],
    [[rate(60, 60_000), rate(100, 60_000)], rate(60, 60_000)],
    [[rate(6, 1000), rate(10, 9000), rate(2, 100)], rate(2, 1800)],
  ]

  test('is within each of them, in either order', ({ assert }) => {
    for (const [limits, expected] of CASES) {
      for (const given of [limits, limits.toReversed()]) {
        assert.deepEqual(strictestLimits(inScope(...given)).get('s'), limitOf(expected))
      }
    }
  })

  test('outlasts a later worker by a minute, and an earlier one not at all', ({ assert }) => {
    const reported = new ReportedLimits()
    const worker = (id: string, concurrency: number) => ({ id, limits: inScope({ concurrency }) })
    const at = (now: number, ...live: ReturnType<typeof worker>[]) =>
      reported.compare(inScope({ concurrency: 9 }), live, now).byScope.get('s')!.concurrency

    assert.equal(at(0, worker('earlier', 3)), 3)
    assert.equal(at(1), 9)
    assert.equal(at(2, worker('later', 1)), 1)
    assert.deepEqual([at(500_000), at(559_999), at(560_000)], [1, 1, 9])
  })
})
