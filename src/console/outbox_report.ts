import { count, type Output } from './output.ts'
import { formatDuration } from '../support/duration.ts'
import type { OutboxStatus } from '../management/outbox_types.ts'

export function printOutbox(output: Output, status: OutboxStatus): void {
  const { waiting, refused, capped, oldest, refusedRows, problems } = status
  const totals = `${count(waiting, 'row')} waiting${refused > 0 ? `, ${refused} refused` : ''}`
  output.heading(`Outbox: ${capped ? 'at least ' : ''}${totals}`)
  if (oldest) {
    output.line(`  Oldest: ${oldest.name} ${oldest.id}, for ${formatDuration(oldest.ageMs)}`)
  }
  for (const { id, name, ageMs, error } of refusedRows) {
    output.line(`  Refused: ${name} ${id}, written ${formatDuration(ageMs)} ago`)
    output.block(`  ${error}`)
  }
  if (refused > 0) {
    output.line(
      '  Workers try these every minute. To give one up: node ace queue:outbox:discard <id>'
    )
  }
  for (const problem of problems) output.line(`  ${problem}`)
}
