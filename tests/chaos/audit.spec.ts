import { test } from '@japa/runner'

import { audit } from './audit.ts'
import { Ledger } from './ledger.ts'
import type { Entry, SeenPart } from './app/journal.ts'
import { FINAL_FAILURE, PLANNED_FAILURE } from './app/perform.ts'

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
const worked = started({ key: 'p/work' })
const closed: Entry[] = [...started({ key: 'p/close' }), { event: 'returned', key: 'p/close' }]
const saw = (part: Partial<SeenPart>): Entry[] => [
  { event: 'saw', key: 'f', parts: [{ key: 'p', isDoomed: false, status: 'completed', ...part }] },
]
const sawFail = (message: string, isDoomed: boolean) =>
  saw({ status: 'failed', error: { message }, isDoomed })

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
  ['a part seen to complete', [], [closed, saw({ output: 'p' })]],
  ['a doomed part seen to fail', [], [worked, sawFail(FINAL_FAILURE, true)]],
  ['a part seen to complete early', ['other'], [worked, saw({ output: 'p' })]],
  ["a part seen with another's output", ['other'], [closed, saw({ output: 'q' })]],
  ['a doomed part seen to fail early', ['other'], [sawFail(FINAL_FAILURE, true)]],
  ['a sound part seen to fail', ['other'], [worked, sawFail(PLANNED_FAILURE, false)]],
  ['a part seen as cancelled', ['other'], [worked, saw({ status: 'cancelled' })]],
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
