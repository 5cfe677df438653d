import { CHAIN_FIELDS, CLAIM_FIELDS, JOB_FIELDS, type FieldKind } from '../record_format.ts'

const PATTERNS: Record<FieldKind, string> = {
  text: '(%Z*)',
  word: '(%l*)',
  flag: '(1?)',
  number: '(%d+)',
  optionalNumber: '(%d*)',
}

/** A Lua pattern for a record, which captures only what the `chosen` patterns of its fields do. */
export function fieldsPattern<Name extends string>(
  fields: Record<Name, FieldKind>,
  chosen: Partial<Record<NoInfer<Name>, string>>
): string {
  const names = Object.keys(fields) as Name[]
  return names.map((name) => chosen[name] ?? PATTERNS[fields[name]].slice(1, -1)).join('%z')
}

/** A Lua expression for a record, from one for each field that is not empty. */
export function fieldsText<Name extends string>(
  fields: Record<Name, FieldKind>,
  given: Partial<Record<NoInfer<Name>, string>>
): string {
  const names = Object.keys(fields) as Name[]
  const text = names.map((name) => (given[name] ? `' .. ${given[name]} .. '` : '')).join('\\000')

  // Joining literals here leaves Lua fewer pieces to copy.
  return `'${text}'`.replaceAll("' .. '", '').replace(/^'' \.\. | \.\. ''$/g, '')
}

/** Defines `decode_<type>`, which gives nil for a missing or garbled record, and `encode_<type>`. */
function codec(type: string, fields: Record<string, FieldKind>): string {
  const names = Object.keys(fields)
  const pattern = Object.values(fields).map((kind) => PATTERNS[kind])
  return `
-- @include prelude

local function decode_${type}(record, id)
  if not record then return nil end
  local ${names.join(', ')} = string.match(record, '^${pattern.join('%z')}$')
  return ${names[0]} and { id = id, ${names.map((name) => `${name} = ${name}`).join(', ')} }
end

local function encode_${type}(${type})
  return concat({ ${names.map((name) => `${type}.${name} or ''`).join(', ')} }, SEP)
end
`
}

/** The pieces that are made from `record_format.ts`, by the names that include them. */
export const CODECS: Record<string, string> = {
  job_codec: codec('job', { ...JOB_FIELDS, payload: 'text' }),
  chain_codec: codec('chain', CHAIN_FIELDS),
  claim_codec: codec('claim', CLAIM_FIELDS),
}
