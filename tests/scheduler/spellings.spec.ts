import { Cron } from 'croner'
import { test } from '@japa/runner'
import { CronExpressionParser } from 'cron-parser'

import { Random } from '../chaos/random.ts'
import { checkTiming } from '../../src/scheduler/check_timing.ts'
import { nextCronTime } from '../../src/scheduler/cron/next_time.ts'
import { timingInWords } from '../../src/scheduler/timing_in_words.ts'

const START = Date.parse('2027-01-01T00:00:01Z')

function stored(cron: string, id = 'id'): string {
  return checkTiming(id, { job: 'Job', payload: null, cron }).cron!
}

function runsOf(cron: string, count: number, id = 'id'): number[] {
  const runs: number[] = []
  while (runs.length < count) {
    const next = nextCronTime(cron, 'UTC', id, runs.at(-1) ?? START)
    if (next === null) break
    runs.push(next)
  }
  return runs
}

function runsInCroner(cron: string, count: number): number[] {
  return new Cron(cron, { utcOffset: 0 }).nextRuns(count, new Date(START)).map(Number)
}

const SPELLINGS = [
  ['', '', '0', '15,15,45', '?'],
  ['0', '30', '0-59/20', '5,0-10/5', '*/30,0', '07'],
  ['0', '9', '9-17/4', '*/12,12', '*/24', '0,23'],
  [
    '*',
    '*',
    '?',
    '1',
    '31',
    'l',
    'L,15',
    'LW',
    '1W',
    '15w',
    '31W,2',
    '30W',
    '1-7',
    '*/2',
    '*,5',
    '5,*',
    '1,1-3',
  ],
  ['*', '*', 'feb', 'JAN-JUN', 'jul,7', '*/3', 'Jan-Dec/5', '2,4,6'],
  [
    '*',
    '*',
    '?',
    'SAT-SUN',
    'mon-sun/2',
    '0,7',
    '0-7',
    'SUN-SUN',
    '5L',
    'fri#l',
    'FRIL',
    '1#1,3#2',
    '5-6#L',
    '1-5#2',
    '7#5',
    '+MON',
    '+1-5',
    '+*',
    '1,5l',
    '*,1',
    '1,*',
    '*/2',
    'THU,wed',
  ],
  ['', '', '', '*', '2028', '2027-2029', '2020,2031', '*/4', '2026-2040/7'],
]

test.group('scheduler | cron spellings', () => {
  test('what croner accepts runs at the same times', ({ assert }) => {
    const random = new Random(process.env.QUEUE_TEST_SEED ?? 'cron')
    for (let round = 0; round < Number(process.env.QUEUE_TEST_RUNS ?? 200); round++) {
      const fields = SPELLINGS.map((choices) => random.pick(choices))
      if (fields[6]) fields[0] ||= '0'
      const cron = fields.join(' ').trim()
      const expected = runsInCroner(cron, 6)
      if (expected.length === 0) continue

      assert.deepEqual(runsOf(stored(cron), 6), expected, cron)
      assert.notInclude(timingInWords('id', stored(cron), null), 'At the times of', cron)
    }
  }).disableTimeout()

  test('each day near a weekend or the end of a month is the one that croner picks', ({
    assert,
  }) => {
    for (const days of ['1W * *', '2W * *', '28W * *', '30W * *', '31W * *', 'LW * *', '13 * +5']) {
      assert.deepEqual(runsOf(`0 0 ${days}`, 40), runsInCroner(`0 0 ${days}`, 40), days)
    }
  })

  test('the stored form is one that cron-parser reads by itself', ({ assert }) => {
    for (const [written, form] of [
      ['0 9 * * MON-FRI', '0 9 * * MON-FRI'],
      ['*/60 */24 * * *', '*/60 */24 * * *'],
      ['0 0 12 * * ?', '0 0 12 * * ?'],
      ['@midnight', '@daily'],
      [' @WEEKLY ', '@weekly'],
      ['0 9 * * SAT-SUN', '0 9 * * 6,0'],
      ['0 9 * * 5-0', '0 9 * * 5,6,0'],
      ['0 9 * * 7-2', '0 9 * * 0,1,2'],
      ['0 9 * NOV-FEB Fri-Tue/2', '0 9 * 11,12,1,2 5,0,2'],
      ['0 9 * january Monday', '0 9 * 1 1'],
      ['0 9 * * 0,7', '0 9 * * 0'],
      ['0 9 l * *', '0 9 L * *'],
      ['0 9 * * 5-6#L', '0 9 * * 5L,6L'],
      ['0 9 * * +MON', '0 9 * * MON'],
      ['0 0 9 * * ? *', '0 0 9 * * ?'],
      ['~ 3~3 * * *', 'H 3 * * *'],
    ]) {
      assert.equal(stored(written), form)
      assert.doesNotThrow(() => CronExpressionParser.parse(form))
    }
  })

  test('what can only be a mistake is refused with its likely meaning', ({ assert }) => {
    for (const [cron, advice] of [
      ['0 12 * * ? *', 'mean "0 12 * * *"'],
      ['0 12 ? * 2-6 *', 'mean "0 12 * * MON-FRI"'],
      ['15 10 ? * 6#3 *', 'mean "15 10 * * FRI#3"'],
      ['0 12 1 * ? 2030', 'mean "0 0 12 1 * * 2030"'],
      ['*/90 * * * *', "every('90m')"],
      ['0-59/61 * * * * *', "every('61s')"],
      ['0 0/36 * * *', "every('36h')"],
      ['0 0 */45 * *', "every('45d')"],
      ['0 0 * * */14', "every('14d')"],
      ['0 0 1 */18 *', 'every 18 months'],
      ['0 22-2 * * *', 'two ranges'],
      ['0 0 * * MOON', '"MOON" is not a weekday'],
      ['0 0 * * 9-1', 'range'],
      ['0 0 31W 2 *', 'matches no date'],
      ['0 0 0 29 2 * 2027', 'matches no date'],
      ['0 0 0 * * * soon', 'not a year'],
      ['0 0 1,,2 * *', 'cannot be read'],
      ['@reboot', 'as the app starts'],
    ]) {
      assert.throws(() => stored(cron), advice as never)
    }
  })

  test('an expression that is refused when declared is still read from the store', ({ assert }) => {
    assert.deepEqual(runsOf('*/90 * * * *', 1), [Date.parse('2027-01-01T01:00Z')])
    assert.deepEqual(runsOf('0 12 * * ? *', 1), [Date.parse('2027-01-01T00:12Z')])
  })

  test('a date and time runs once, as in croner', ({ assert }) => {
    const once = '2027-03-04T05:06:07'
    assert.deepEqual(runsOf(stored(once), 2), [Date.parse(`${once}Z`)])
  })

  test('years end, and follow the zone', ({ assert }) => {
    const next = (year: number) =>
      nextCronTime(stored(`0 0 0 1 1 * ${year}`), 'Asia/Tokyo', 'id', START)
    assert.deepEqual([next(2020), next(9000)], [null, Date.parse('8999-12-31T15:00Z')])
  })

  test('H picks a day that every month has, and keeps such a day', ({ assert }) => {
    const dayIn = (cron: string, id: string) =>
      Number(CronExpressionParser.parse(cron, { hashSeed: id }).fields.dayOfMonth.values[0])
    let moved = 0
    for (const cron of ['0 0 H * *', '0 0 H(20-31) * *', '0 0 H 2,4 *']) {
      for (let id = 0; id < 60; id++) {
        const [before, form] = [dayIn(cron, `${id}`), stored(cron, `${id}`)]
        const day = new Date(runsOf(cron, 1, `${id}`)[0]).getUTCDate()
        assert.equal(dayIn(form, `${id}`), day)
        assert.isAtMost(day, 28)
        if (before <= 28) assert.deepEqual([form, day], [cron, before])
        else moved++
      }
    }
    assert.isAbove(moved, 0)
  })

  test('timings in words', ({ assert }) => {
    for (const [cron, words] of [
      ['30 8 * * 1', 'At 08:30, only on Monday'],
      ['@midnight', 'At 00:00'],
      ['*/5 * * * *', 'Every 5 minutes'],
      ['H(7-7) H(3-3) * * THU', 'At 03:07, only on Thursday'],
      ['0 9 1 * MON', 'At 09:00, on day 1 of the month; and at 09:00, on Monday'],
      ['0 9 13 * +FRI', 'At 09:00, on day 13 of the month, only on Friday'],
      [
        '0 9 * * 1#1,5L',
        'At 09:00, on the first Monday of the month; and at 09:00, on the last Friday of the month',
      ],
    ]) {
      assert.equal(timingInWords('id', stored(cron), null), words)
    }
    assert.equal(timingInWords('id', null, 3_600_000), 'Every hour')
    assert.equal(timingInWords('id', null, 6_000_000), 'Every 1 hour 40 minutes')
    assert.equal(timingInWords('id', 'torn', null), 'At the times of "torn"')
  })
})
