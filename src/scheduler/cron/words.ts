import cronstrue from 'cronstrue'

import { withDayInEveryMonth } from './stored_form.ts'
import { FIELDS, isPlain, isWildcard, joinCron, parse, splitCron, valuesOf } from './fields.ts'

/** Such as "At 08:30, only on Monday". */
export function cronInWords(stored: string, seed: string): string {
  const text = withDayInEveryMonth(stored, seed)
  const cron = splitCron(text.replaceAll('?', '*')) ?? splitCron(parse(text, seed).stringify(true))!
  const plain = isPlain(text, seed) ? parse(text, seed).fields : null
  for (const field of FIELDS) {
    if (!/(?<![a-z])H/i.test(cron[field] ?? '')) continue
    cron[field] = (plain?.[field].values ?? valuesOf(field, cron[field]!, seed)).join(',')
  }

  // The library words the two day fields as if both had to match, and misreads lists of L, W and #.
  const needsBoth = cron.dayOfWeek.startsWith('+')
  const [days, weekdays] = [cron.dayOfMonth, cron.dayOfWeek.replace('+', '')].map(alternatives)
  const pairs =
    needsBoth || isWildcard(days[0]) || isWildcard(weekdays[0])
      ? days.flatMap((day) => weekdays.map((weekday) => [day, weekday]))
      : [...days.map((day) => [day, '*']), ...weekdays.map((weekday) => ['*', weekday])]

  const phrases = pairs.map(([dayOfMonth, dayOfWeek]) =>
    cronstrue.toString(joinCron({ ...cron, dayOfMonth, dayOfWeek }), {
      use24HourTimeFormat: true,
      logicalAndDayFields: true,
    })
  )
  if (phrases.length === 1) return phrases[0]
  return phrases
    .join('; and ')
    .replaceAll('only on ', 'on ')
    .replace(/(?<=; and )[A-Z]/g, (first) => first.toLowerCase())
}

/** The plain items of a day field together, then each of the others. */
function alternatives(text: string): string[] {
  const items = text.split(',')
  const special = items.filter((item) => /#|[LW]$/i.test(item))
  const plain = items.filter((item) => !special.includes(item))
  return plain.length > 0 ? [plain.join(','), ...special] : special
}
