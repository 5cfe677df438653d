import { test } from '@japa/runner'

import { audit } from './audit.ts'
import { Ledger } from './ledger.ts'
import type { Entry } from './app/journal.ts'

const sending = (keys: string[], transactional = false): Entry[] => [
  { event: 'sending', dispatch: 'd', keys, transactional, at: 0 },
]
const sent = (...keys: string[]): Entry[] => [
  ...sending(keys),
  { event: 'resolved', dispatch: 'd', chainIds: [], at: 0 },
]
const started = (more = {}): Entry[] => [
  { event: 'started', key: 'a', id: '1', claim: 1, writes: false, ...more },
]
const ran = (more = {}): Entry[] => [...started(more), { event: 'returned', key: 'a' }]
const settled = (claim: number): Entry[] => [{ event: 'settled', id: '1', claim }]

const CASES: [title: string, found: string[], entries: Entry[][], rows?: string[]][] = [
  ['a repeat after a crash', [], [sent('a'), ran(), ran({ claim: 2 }), settled(2)]],
  ['a rejected dispatch that never ran', [], [sending(['a'])]],
  ['a crash just after a commit', [], [sent('a'), started({ writes: true })], ['a']],
  ['a job that never ran', ['lost'], [sent('a')]],
  ['a job that never finished', ['lost'], [sent('a'), started()]],
  ['half of a rejected batch', ['lost'], [sending(['a', 'b']), ran()]],
  ['a commit without its job', ['lost'], [sending(['a'], true)], ['d']],
  ['a write that is missing', ['lost'], [sent('a'), ran({ writes: true })]],
  ['a job without its commit', ['other'], [sending(['a'], true), ran()]],
  ['two completions', ['settled twice'], [sent('a'), ran(), settled(1), settled(1)]],
  ['a stale completion', ['settled twice'], [sent('a'), ran({ claim: 2 }), ran(), settled(1)]],
  ['a write made twice', ['doubled'], [sent('a'), ran({ writes: true })], ['a', 'a']],
  ['a step stored twice', ['doubled'], [sent('a'), ran(), ran({ id: '2' })]],
]

test.group('chaos | the audit', () => {
  for (const [title, found, entries, rows = []] of CASES) {
    test(`${found.length > 0 ? 'reports' : 'accepts'} ${title}`, ({ assert }) => {
      const ledger = new Ledger()
      for (const entry of entries.flat()) ledger.add(entry)

      const violations = Object.entries(audit(ledger, rows).violations)
      const kinds = violations.flatMap(([kind, sentences]) => sentences.map(() => kind))
      assert.deepEqual(kinds, found)
    })
  }
})
