import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'

import { useLive } from '../live_data.ts'
import { Notice } from './basics.tsx'
import { count, duration } from '../format.ts'

/** Read apart from the summary, since it matters most while Redis does not answer. */
export function OutboxNotices(): VNode | null {
  const [hasNone, setHasNone] = useState(false)
  const { data, error } = useLive('outbox', {}, hasNone)
  const status = data?.outbox
  useEffect(() => setHasNone(status === null), [status])

  // Errors of any other kind, such as a lost session, are shown by the page.
  if (error && /^E_(STORE|FEATURE)_/.test(error.code)) {
    return (
      <Notice state="warning" title="Cannot read the outbox">
        {error.message}
      </Notice>
    )
  }
  if (!status) return null

  const { waiting, capped, oldest, refusedRows, problems } = status
  return (
    <>
      <p class="muted">
        Outbox: {capped && 'at least '}
        {count(waiting, 'row')} waiting
        {oldest && `, the oldest (${oldest.name}) for ${duration(oldest.ageMs)}`}
      </p>
      {problems.map((problem) => (
        <Notice state="warning" title={problem} />
      ))}
      {refusedRows.map(({ id, name, ageMs, error: reason }) => (
        <Notice state="failed" title={`Refused: ${name}, written ${duration(ageMs)} ago`}>
          {reason}. To give it up, run <code>node ace queue:outbox:discard {id}</code>
        </Notice>
      ))}
    </>
  )
}
