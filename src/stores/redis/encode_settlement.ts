import { SEPARATOR } from './record_format.ts'
import { checkText, encodeDue, flag, joinFields, milliseconds, optional } from './fields.ts'
import { encodeBlockers, encodeHeader } from './encoding.ts'
import type { Outcome, Retention, Settlement } from '../contract/main.ts'
import { encodeReceiver } from './durable.ts'
import { encodeKey, idWithTies } from './ties.ts'

/** What `settle_run` takes. The text is an output, new meta or the next step's payload. */
export function encodeSettlement(
  settlement: Settlement
): [id: string, chainId: string, terms: string, text: string, detail: string, blockers: string] {
  const { id, chainId, outcome } = settlement
  const next = outcome.type === 'continue' ? outcome.next : null
  const text = checkText(textOf(outcome) ?? '')
  const blockers = next ? encodeBlockers(next) : ''
  return [id, chainId ?? '', encodeTerms(settlement), text, detailOf(outcome), blockers]
}

/** The next step's id with its ties, a receiver, or a key for a job that had none. */
function detailOf(outcome: Outcome): string {
  if (outcome.type === 'continue') return checkText(idWithTies(outcome.next, outcome.next.items[0]))
  if (outcome.type === 'suspend') return encodeReceiver(outcome.receiver)
  return outcome.type === 'release' && outcome.key ? encodeKey(outcome.key) : ''
}

/** What like settlements have in common, so that `read_terms` reads it once for all of them. */
export function encodeTerms({ token, outcome }: Settlement): string {
  const retention = retentionOf(outcome)
  const terms = joinFields([
    token,
    outcome.type,
    retention ? milliseconds(retention.ageMs) : 'remove',
    String(retention?.count?.limit ?? ''),
    optional(retention?.count?.scope),
    encodeDue('due' in outcome ? outcome.due : null),
    'error' in outcome && outcome.error ? JSON.stringify(outcome.error) : '',
    flag(textOf(outcome) !== null),
    flag(outcome.type === 'release' && outcome.unstarted === true),
    flag(outcome.type === 'release' && outcome.wholeKey === true),
  ])
  return terms + SEPARATOR + (outcome.type === 'continue' ? encodeHeader(outcome.next) : '')
}

function retentionOf(outcome: Outcome): Retention {
  if (outcome.type === 'continue') return outcome.keepStep ? { ageMs: null, count: null } : null
  return 'retention' in outcome ? outcome.retention : null
}

function textOf(outcome: Outcome): string | null {
  if (outcome.type === 'continue') return outcome.next.items[0].payload
  if (outcome.type === 'complete') return outcome.output
  return 'meta' in outcome ? (outcome.meta ?? null) : null
}
