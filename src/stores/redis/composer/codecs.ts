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

/**
 * For the hand-over of a key, which makes no table of a record. Gives a blocked job's record as due
 * now, with its queue, priority and number; and nil for any other.
 */
function unblocker(): string {
  const names = Object.keys(LAYOUTS.job)
  const read = names.slice(0, names.indexOf('sequence') + 1)
  const afterDue = read.slice(read.indexOf('dueAt') + 1)
  const used = ['state', 'queue', 'priority', 'dueAt', ...afterDue]
  const locals = read.map((name) => (used.includes(name) ? name : '_'))
  return `-- @include prelude
local function unblock_record(record)
  if not record then return nil end
  local whole, ${locals.join(', ')}, rest = pcall(struct.unpack, '${'s'.repeat(read.length)}', record)
  priority = whole and state == 'blocked' and queue ~= '' and tonumber(priority)
  if not priority then return nil end
  local due_end = rest - 1 ${afterDue.map((name) => `- #${name} - 1`).join(' ')}
  local due_now = 'waiting' .. sub(record, #state + 1, due_end - #dueAt - 1) .. now_text .. sub(record, due_end)
  return due_now, queue, priority, sequence
end`
}

/** The pieces that are made from the layouts. Each defines the function that it is named for. */
export const CODECS: Record<string, string> = Object.fromEntries([
  ['encoder_like', batchEncoder()],
  ['unblock_record', unblocker()],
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

/** Captures the start of a key's record if a hold can simply change hands, its terms, concurrency and scope. */
export const PASSING_KEY_START = startPattern(LAYOUTS.key, {
  passesOn: '(1',
  terms: '((%d*)%Z*)',
  scope: '(%Z*)%z)',
})
