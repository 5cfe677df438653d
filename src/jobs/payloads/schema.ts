import type { StandardSchemaV1 } from '@standard-schema/spec'

import { E_PAYLOAD_REJECTED } from '../errors.ts'

const ISSUES_SHOWN = 10

/** The schema's output. What is stored is its input, so that a transform never runs on its result. */
export async function validatePayload(
  jobName: string,
  schema: StandardSchemaV1,
  payload: unknown
): Promise<unknown> {
  const result = await schema['~standard'].validate(payload)
  if (!result.issues) return result.value

  const issues = result.issues.slice(0, ISSUES_SHOWN).map(describeIssue).join('; ')
  throw new E_PAYLOAD_REJECTED([jobName, issues], { cause: result.issues })
}

function describeIssue({ path, message }: StandardSchemaV1.Issue): string {
  // VineJS gives the path as dotted text rather than as a list.
  const keys = [path ?? []].flat().map((key) => String(typeof key === 'object' ? key.key : key))
  return keys.join('') ? `${keys.join('.')}: ${message}` : message
}
