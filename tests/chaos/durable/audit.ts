import type { Ledger } from '../ledger.ts'
import type { Violations } from '../audit.ts'
import { lettersFor, rowName, STAMP } from './letters.ts'

export type DurableFigures = Record<
  | 'Receivers'
  | 'Messages received'
  | 'Receives that timed out'
  | 'Rows imported'
  | 'Rows imported in transactions'
  | 'Imports resumed at a cursor'
  | 'Rows begun again',
  number
>

export interface DurableEvidence {
  /** The app's table, by name. */
  written: ReadonlyMap<string, unknown[]>

  /** Workers that were given the time to stop gracefully, and did. */
  stoppedGracefully: ReadonlySet<string>
}

function auditAnswers(ledger: Ledger, violations: Violations, figures: DurableFigures): void {
  for (const [key, answers] of ledger.answers) {
    for (const [name, values] of answers) {
      if (values.size === 1) continue
      const what = name === STAMP ? 'its checkpoint' : `receive ${name}`
      violations.doubled.push(`${key} had ${values.size} answers from ${what}: ${[...values]}`)
    }
    if (ledger.imports.has(key)) continue

    const received = [...answers]
      .filter(([name]) => name !== STAMP)
      .sort(([a], [b]) => Number(a) - Number(b))
      .map(([, [value]]) => value)
    const letters = received.filter((value) => value !== null)
    figures['Receivers']++
    figures['Messages received'] += letters.length
    figures['Receives that timed out'] += received.length - letters.length

    const sent = lettersFor(key)
    const story = `${key} received: ${letters.join(', ')}`
    if (letters.some((letter) => !sent.includes(letter))) violations.other.push(story)
    else if (new Set(letters).size < letters.length) violations.doubled.push(story)
    else if (letters.length < sent.length) violations.lost.push(story)
    else if (letters.join() !== sent.join()) violations['out of order'].push(story)
  }
}

/** A run notes a row before it stores the cursor, so the next may begin that row again, and no other. */
function auditCursors(
  ledger: Ledger,
  { stoppedGracefully }: DurableEvidence,
  violations: Violations,
  figures: DurableFigures
): void {
  for (const [key, { rows, runs }] of ledger.imports) {
    let reached = { last: -1, by: '' }
    for (const [, run] of [...runs].sort(([a], [b]) => a - b)) {
      const repeated = reached.last + 1 - run.first
      const story = `${key} resumed at row ${run.first} after ${reached.by} had begun ${reached.last}`
      if (repeated < 0) violations.lost.push(story)
      if (repeated > (stoppedGracefully.has(reached.by) ? 0 : 1)) violations.doubled.push(story)
      if (repeated > 0) figures['Rows begun again'] += repeated
      if (run.first > 0) figures['Imports resumed at a cursor']++
      if (run.last >= reached.last) reached = run
    }
    figures['Rows imported'] += reached.last + 1
    if (reached.last + 1 < rows) violations.lost.push(`${key} ended at row ${reached.last}`)
  }
}

function auditRows(
  ledger: Ledger,
  { written }: DurableEvidence,
  violations: Violations,
  figures: DurableFigures
): void {
  for (const [key, { rows }] of ledger.imports) {
    if (!ledger.runs.get(key)!.writes) continue
    for (let row = 0; row < rows; row++) {
      const name = rowName(key, row)
      const times = written.get(name)?.length ?? 0
      if (times === 1) figures['Rows imported in transactions']++
      else violations[times ? 'doubled' : 'lost'].push(`${name} was committed ${times} times`)
    }
  }
}

export function auditDurable(ledger: Ledger, evidence: DurableEvidence, violations: Violations) {
  const figures: DurableFigures = {
    'Receivers': 0,
    'Messages received': 0,
    'Receives that timed out': 0,
    'Rows imported': 0,
    'Rows imported in transactions': 0,
    'Imports resumed at a cursor': 0,
    'Rows begun again': 0,
  }
  auditAnswers(ledger, violations, figures)
  auditCursors(ledger, evidence, violations, figures)
  auditRows(ledger, evidence, violations, figures)
  return figures
}
