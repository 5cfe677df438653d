import { safeError } from '../../support/safe_error.ts'
import type { Carriers } from './carrier.ts'

type Label = string | number | boolean

/** What logs and spans show of a job's carried values: the request id, and those with a `label`. */
export function carriedLabels(
  carriers: Carriers,
  carried: Readonly<Record<string, unknown>>
): Record<string, Label> {
  const labels: Record<string, Label> = {}
  for (const name in carried) {
    const carrier = carriers.get(name)
    try {
      if (carrier?.label) labels[name] = carrier.label(carried[name])
      else if (name === 'requestId') labels.request_id = String(carried[name])
    } catch (error) {
      // The job's logger is made from these, so it cannot be the one to report this.
      labels[name] = `label() threw ${String(safeError(error))}`
    }
  }
  return labels
}
