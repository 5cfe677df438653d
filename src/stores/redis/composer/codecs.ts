import { LAYOUTS, OWN_JOB_FIELDS, type FieldKind } from '../record_format.ts'

type Fields = Record<string, FieldKind>

/**
 * Gives nil for a record that is missing or garbled, and fills `into` if it is given, which saves
 * making a table. Cutting the record up with `struct` takes half the time of a pattern. The
 * words and numbers are checked together, and not at all if the last record had the same.
 */
function decoder(type: string, fields: Fields): string {
  const names = Object.keys(fields)
  const ofKind = (...kinds: FieldKind[]) => names.filter((name) => kinds.includes(fields[name]))
  const checked = [...ofKind('word'), 'SEP', ...ofKind('number', 'optionalNumber')]
  const [last, leading] = [names.at(-1), names.slice(0, -1)]
  const checks = [
    `not find(${last}, SEP, 1, true)`,
    ...ofKind('flag').map((name) => `(${name} == '' or ${name} == '1')`),
    ...ofKind('number').map((name) => `${name} ~= ''`),
  ]
  return `-- @include prelude
local sound_${type}
local function decode_${type}(record, id, into)
  if not record then return nil end
  local whole, ${leading.join(', ')}, rest = pcall(struct.unpack, '${'s'.repeat(leading.length)}', record)
  if not whole then return nil end
  local ${last} = sub(record, rest)
  if not (${checks.join(' and ')}) then return nil end
  local words_and_numbers = ${checked.join(' .. ')}
  if words_and_numbers ~= sound_${type} and not find(words_and_numbers, '^%l*%z%d*$') then return nil end
  sound_${type} = words_and_numbers
  if not into then
    return { id = id, ${names.map((name) => `${name} = ${name}`).join(', ')} }
  end
  into.id = id ${names.map((name) => `into.${name} = ${name}`).join(' ')}
  return into
end`
}

/** A field that is nil or false is empty. */
function encoder(type: string, fields: Fields): string {
  const values = Object.keys(fields).map((name) => `(${type}.${name} or '')`)
  return `local function encode_${type}(${type})
  return ${values.join(" .. '\\0' .. ")}
end`
}

/** Makes an `encode_job` for the jobs of one batch, which joins the fields that they share once. */
function batchEncoder(): string {
  const names = Object.keys(LAYOUTS.job)
  const starts = [0, ...OWN_JOB_FIELDS.map((name) => names.indexOf(name) + 1)]
  const runs = OWN_JOB_FIELDS.map((name, index) => {
    const between = names.slice(starts[index], names.indexOf(name))
    const values = between.map((shared) => `(model.${shared} or '') .. '\\0'`)
    return [index > 0 ? "'\\0'" : "''", ...values].join(' .. ')
  })
  return `local function encoder_like(model)
  ${runs.map((run, index) => `local run${index} = ${run}`).join('\n  ')}
  return function(job)
    return ${OWN_JOB_FIELDS.map((name, index) => `run${index} .. job.${name}`).join(' .. ')}
  end
end`
}

/** The pieces that are made from the layouts. Each defines the function that it is named for. */
export const CODECS: Record<string, string> = Object.fromEntries([
  ['encoder_like', batchEncoder()],
  ...Object.entries(LAYOUTS).flatMap(([type, fields]) => [
    [`decode_${type}`, decoder(type, fields)],
    [`encode_${type}`, encoder(type, fields)],
  ]),
] as [string, string][])

/** A Lua pattern that captures one field of a record, and looks no further. */
export function fieldPattern(fields: Fields, name: string): string {
  return `^${'%Z*%z'.repeat(Object.keys(fields).indexOf(name))}(%Z*)`
}

/** A Lua pattern for the start of a record, whose fields match as given or else as anything. */
function startPattern<Name extends string>(
  fields: Record<Name, FieldKind>,
  given: Partial<Record<NoInfer<Name>, string>>
): string {
  const names = Object.keys(fields) as Name[]
  const upToLast = names.slice(0, names.findLastIndex((name) => name in given) + 1)
  return `^${upToLast.map((name) => given[name] ?? '%Z*').join('%z')}`
}

/** For the hand-over of a key, which decodes no record. */
export const HAND_OVER_PATTERNS = {
  /** Captures the start of a key's record if a hold can simply change hands, its terms and its scope. */
  PASSING_KEY_START: startPattern(LAYOUTS.key, {
    passesOn: '(1',
    terms: '(%Z*)',
    scope: '(%Z*)%z)',
  }),

  /** Captures the id of its key, if it is held and leaves nothing else to clean up. See `ties.ts`. */
  KEY_OF_SIMPLE_JOB: startPattern(LAYOUTS.job, {
    ...{ state: 'waiting', payloadApart: '', chainId: '', ties: '\x01\x01([^\x02]+)%Z*\x01' },
    ...{ hasErrors: '', damaged: '' },
  }),

  /** Captures what lies between its state and its due time, its queue and priority, the rest, and its number. */
  BLOCKED_JOB_PARTS: startPattern(LAYOUTS.job, {
    ...{ state: 'blocked(', queue: '(%Z+)', priority: '(%d+)', dueAt: ')%d+(' },
    ...{ sequence: '(%d*)', startedAt: '.*)' },
  }),
}
