import { test } from '@japa/runner'

import { audit } from '../audit.ts'
import { Ledger } from '../ledger.ts'
import { lettersFor, STAMP } from './letters.ts'
import type { Entry } from '../app/journal.ts'

const key = 'a'
const [first, second, third] = lettersFor(key)

const received = (...values: (string | null)[]): Entry[] =>
  values.map((value, at) => ({ event: 'answer', key, name: String(at), value }))
const stamped = (value: string): Entry[] => [{ event: 'answer', key, name: STAMP, value }]
const all = received(first, second, third)

/** A run of an import of four rows. */
const began = (claim: number, rows: number[], by = 'killed', writes = false): Entry[] => [
  { event: 'started', key, id: '1', claim, writes, rows: 4 },
  ...rows.map((row): Entry => ({ event: 'row', key, claim, by, row })),
]
const wrote = began(1, [0, 1, 2, 3], 'killed', true)

const CASES: [title: string, found: string[], entries: Entry[][], rows?: string[]][] = [
  ['letters around a timeout', [], [received(first), received(first, null, second, third)]],
  ['a letter that never came', ['lost'], [received(first, third)]],
  ['a letter that came twice', ['doubled'], [received(first, first, second)]],
  ['letters in the wrong order', ['out of order'], [received(second, first, third)]],
  ["another's letter", ['other'], [received(first, second, lettersFor('b')[2])]],
  ['a receive that changed its answer', ['doubled'], [all, received(null)]],
  ['a checkpoint that ran again', ['doubled'], [stamped('x'), stamped('y'), all]],
  ['one row repeated after a kill', [], [began(2, [1, 2, 3]), began(1, [0, 1])]],
  ['none repeated after a graceful stop', [], [began(1, [0, 1], 'graceful'), began(2, [2, 3])]],
  [
    'one repeated after a graceful stop',
    ['doubled'],
    [began(1, [0, 1], 'graceful'), began(2, [1, 2, 3])],
  ],
  ['a cursor that went back', ['doubled'], [began(1, [0, 1, 2]), began(2, [1, 2, 3])]],
  ['a row that was skipped', ['lost'], [began(1, [0]), began(2, [2, 3])]],
  ['an import that ended early', ['lost'], [began(1, [0, 1, 2])]],
  ['each row committed once', [], [wrote], ['a#0', 'a#1', 'a#2', 'a#3']],
  [
    'a row committed in place of another',
    ['lost', 'doubled'],
    [wrote],
    ['a#0', 'a#1', 'a#1', 'a#3'],
  ],
]

test.group('chaos | the audit of checkpoints and messages', () => {
  for (const [title, found, entries, rows = []] of CASES) {
    test(`${found.length > 0 ? 'reports' : 'accepts'} ${title}`, ({ assert }) => {
      const ledger = new Ledger()
      for (const entry of entries.flat()) ledger.add(entry)

      const { violations } = audit(ledger, rows, { stoppedGracefully: new Set(['graceful']) })
      const kinds = Object.entries(violations).flatMap(([kind, lines]) => lines.map(() => kind))
      assert.deepEqual(kinds, found)
    })
  }
})
