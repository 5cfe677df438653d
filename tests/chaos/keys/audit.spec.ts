import { test } from '@japa/runner'

import { RATE } from './lanes.ts'
import { audit } from '../audit.ts'
import { Site } from '../site.ts'
import { Bundle } from '../bundle.ts'
import { Ledger } from '../ledger.ts'
import type { Entry } from '../app/journal.ts'
import { problemsOf, runChaos } from '../run.ts'
import { eachStore } from '../../support/stores.ts'
import { EMPTY_PLAN } from '../storm.ts'

/** One dispatch, with a job for each letter. It never resolves if `to` is null. */
function sent(rule: string, letters: string, at = 0, to: number | null = at + 1): Entry[] {
  const [dispatch, keys] = [letters, [...letters]]
  const lanes = keys.map(() => `${rule} 1`)
  const sending: Entry = { event: 'sending', dispatch, keys, lanes, transactional: false, at }
  return to === null ? [sending] : [sending, { event: 'resolved', dispatch, chainIds: [], at: to }]
}
const killed = (key: string, at: number): Entry[] => [
  { event: 'started', key, id: key, claim: at, writes: false },
  { event: 'entered', key, id: key, claim: at, at },
]
const stale = (key: string, claim: number, at: number): Entry[] => [
  ...killed(key, claim),
  { event: 'left', key, id: key, claim, at },
]
const threw = (key: string, claim: number, at = claim + 5): Entry[] => [
  ...stale(key, claim, at),
  { event: 'threw', id: key, claim },
]
const ran = (key: string, claim: number, at = claim + 5): Entry[] => [
  ...stale(key, claim, at),
  { event: 'returned', key },
  { event: 'settled', id: key, claim },
]
const allRan = (letters: string, at: number) => [...letters].flatMap((key) => ran(key, at))

const FULL_WINDOW = 'bcdefghijklmnop'.slice(0, RATE.max)
const two = (rule: string) => [...sent(rule, 'a'), ...sent(rule, 'b', 5)]
const four = sent('concurrent', 'abcd')
const rated = [...sent('rated', `a${FULL_WINDOW}`), ...ran('a', 10)]

const CASES: [title: string, found: string[], entries: Entry[][], retried?: string][] = [
  ['a start as another ends', [], [four, allRan('abc', 10), ran('d', 15)]],
  [
    'a run beside one that lost its lease',
    [],
    [four, stale('a', 10, 5000), allRan('abc', 1010), ran('d', 1015)],
  ],
  ['one run too many', ['over a limit'], [four, allRan('abc', 10), ran('d', 14)]],
  [
    'too many beside a renewed claim',
    ['over a limit'],
    [four, ran('a', 10, 5000), allRan('bcd', 3000)],
  ],
  [
    "too many within a dead worker's lease",
    ['over a limit'],
    [four, killed('a', 10), allRan('bcd', 900), ran('a', 2000)],
  ],
  ['a start as the window opens', [], [rated, allRan(FULL_WINDOW, 10 + RATE.per)]],
  ['a start too many', ['over a limit'], [rated, allRan(FULL_WINDOW, 9 + RATE.per)]],
  [
    'dispatches that overlap, in either order',
    [],
    [sent('ordered', 'a', 0, 6), sent('ordered', 'b', 5), ran('b', 10), ran('a', 20)],
  ],
  ['a later dispatch first', ['out of order'], [two('ordered'), ran('b', 10), ran('a', 20)]],
  ['a batch in reverse', ['out of order'], [sent('ordered', 'ab'), ran('b', 10), ran('a', 20)]],
  [
    'a job ahead of a retry',
    ['out of order'],
    [two('ordered'), threw('a', 10), ran('b', 20), ran('a', 30)],
  ],
  [
    'a job ahead of a failed one',
    [],
    [two('ordered'), threw('a', 10), ran('b', 20), ran('a', 30)],
    'a',
  ],
  [
    'a key that did not halt',
    ['out of order'],
    [two('halting'), threw('a', 10), ran('b', 20), ran('a', 30)],
    'a',
  ],
  ['an ordered job that never ran', ['lost'], [two('ordered'), ran('b', 10)]],
  ['a payload that was replaced', [], [two('debounced'), ran('b', 10)]],
  ['a last payload that never ran', ['lost'], [two('debounced'), ran('a', 10)]],
  [
    'a last payload lost after an unconfirmed one',
    ['lost'],
    [sent('debounced', 'a', 0, null), ran('a', 10), sent('debounced', 'b', 12)],
  ],
  ['an old payload last', ['out of order'], [two('debounced'), ran('b', 10), ran('a', 20)]],
]

test.group('chaos | the audit of keys', () => {
  for (const [title, found, entries, retried] of CASES) {
    test(`${found.length > 0 ? 'reports' : 'accepts'} ${title}`, ({ assert }) => {
      const ledger = new Ledger()
      for (const entry of entries.flat()) ledger.add(entry)

      const violations = Object.entries(audit(ledger, [], { retried: new Set(retried) }).violations)
      assert.deepEqual(
        violations.flatMap(([kind, all]) => all.map(() => kind)),
        found
      )
    })
  }
})

eachStore(
  'chaos | with keys that leak',
  (store) => {
    test('the run reports each leak', async ({ assert, cleanup }) => {
      const bundle = await Bundle.build('leaky keys')
      const site = new Site(store, bundle, undefined)
      cleanup(() => site.close().finally(() => bundle.remove()))

      const plan = { ...EMPTY_PLAN, keyed: 300 }
      const problems = problemsOf(await runChaos(site, plan)).join('\n')
      assert.match(problems, /over a limit: "concurrent \d" ran/)
      assert.match(problems, /over a limit: "rated \d" had no start left/)
      assert.match(problems, /out of order: "ordered \d"/)
      assert.match(problems, /stuck: the store still has .*_keys/)
      assert.match(problems, /stuck: a key had to be repaired/)
    }).timeout(120_000)
  },
  ['sqlite']
)
