import type { AttemptReport } from './types.ts'
import { invalidOption } from '../../support/errors.ts'
import { safeError, toError } from '../../support/safe_error.ts'
import type { JobContext } from '../../jobs/context/job_context.ts'
import { withCarried, type Carriers } from '../../jobs/context/carry.ts'

/** Calls `perform` exactly once: inside each `restore`, or with the error that kept it from that. */
export async function performWithCarried(
  carriers: Carriers,
  context: JobContext,
  perform: (obstacle?: Error) => Promise<AttemptReport>
): Promise<AttemptReport> {
  const { carried } = context
  let performing: Promise<AttemptReport> | undefined
  try {
    await withCarried(carriers, carried, async () => void (await (performing ??= perform())))()
    if (performing) return await performing
    throw invalidOption('carry', Object.keys(carried), 'each restore() to call next()')
  } catch (error) {
    if (!performing) return (performing = perform(toError(error)))
    const report = await performing
    context.logger.error({ err: safeError(error) }, 'A restore() in "carry" threw after the job')
    return report
  }
}
