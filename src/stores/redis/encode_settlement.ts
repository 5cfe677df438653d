import { SEPARATOR } from './record_format.ts'
import {
  checkText,
  encodeBlockers,
  encodeDue,
  encodeHeader,
  flag,
  joinFields,
  milliseconds,
  optional,
} from './encoding.ts'
import type { Outcome, Retention, Settlement } from '../contract/main.ts'

/** What `settle_run` takes. The text is an output, new meta or the next step's payload. */
export function encodeSettlement(
  settlement: Settlement
): [id: string, chainId: string, terms: string, text: string, nextId: string, blockers: string] {
  const { id, chainId, outcome } = settlement
  const next = outcome.type === 'continue' ? outcome.next : null
  const [text, nextId] = [checkText(textOf(outcome) ?? ''), checkText(next?.items[0].id ?? '')]
  return [
    id,
    chainId ?? '',
    encodeTerms(settlement),
    text,
    nextId,
    next ? encodeBlockers(next) : '',
  ]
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
  return outcome.type === 'retry' ? null : (outcome.meta ?? null)
}
