import { test } from '@japa/runner'

import { nextCronTime } from '../../src/scheduler/cron/next_time.ts'

const MINUTE = 60_000
const NEW_YORK = 'America/New_York'

/** The runs within three hours of a clock change, in minutes from it, as each start would see them. */
function runsAround(cron: string, zone: string, instant: string): number[] {
  const change = Date.parse(instant)
  const runs = new Set<number>()
  for (let minute = -180; minute < 180; minute += 10) {
    const next = (nextCronTime(cron, zone, 'id', change + minute * MINUTE)! - change) / MINUTE
    const passedOver = [...runs].find((run) => run > minute && run < next)
    if (passedOver !== undefined) throw new Error(`From ${minute}, ${passedOver} is dropped`)
    if (next < 180) runs.add(next)
  }
  return [...runs]
}

test.group('scheduler | cron', () => {
  test('"{cron}" in {zone} around {change}')
    .with([
      { cron: '30 2 * * *', zone: NEW_YORK, change: '2027-03-14T07:00Z', runs: [30] },
      { cron: '30 1 * * *', zone: NEW_YORK, change: '2027-03-14T07:00Z', runs: [-30] },
      { cron: '30 2 * * *', zone: NEW_YORK, change: '2027-11-07T06:00Z', runs: [90] },
      { cron: '30 1 * * *', zone: NEW_YORK, change: '2027-11-07T06:00Z', runs: [-30] },
      { cron: '15,45 2 * * *', zone: NEW_YORK, change: '2027-03-14T07:00Z', runs: [15, 45] },
      { cron: '30 2,3 * * *', zone: NEW_YORK, change: '2027-03-14T07:00Z', runs: [30] },
      { cron: '*/20 1 * * *', zone: NEW_YORK, change: '2027-11-07T06:00Z', runs: [-60, -40, -20] },
      { cron: '15 2 * * *', zone: 'Australia/Lord_Howe', change: '2027-10-02T15:30Z', runs: [15] },
      { cron: '15 2 * * *', zone: 'Australia/Lord_Howe', change: '2027-04-03T15:00Z', runs: [45] },
      { cron: '0 0 * * *', zone: 'America/Santiago', change: '2027-09-05T04:00Z', runs: [0] },
      { cron: '30 23 * * *', zone: 'America/Santiago', change: '2027-04-04T03:00Z', runs: [-30] },
    ])
    .run(({ assert }, { cron, zone, change, runs }) => {
      assert.deepEqual(runsAround(cron, zone, change), runs)
    })

  test('an hourly expression runs each hour through both changes', ({ assert }) => {
    for (const change of ['2027-03-14T07:00Z', '2027-11-07T06:00Z']) {
      assert.deepEqual(runsAround('30 * * * *', NEW_YORK, change), [-150, -90, -30, 30, 90, 150])
    }
  })

  test('a daily time runs once on each day of a year', ({ assert }) => {
    const day = new Intl.DateTimeFormat('en-CA', { timeZone: NEW_YORK })
    for (const cron of ['30 1 * * *', '30 2 * * *']) {
      let time = Date.parse('2027-01-01T05:00Z')
      const days = Array.from({ length: 365 }, () =>
        day.format((time = nextCronTime(cron, NEW_YORK, 'id', time)!))
      )
      assert.equal(new Set(days).size, 365)
      assert.equal(days.at(-1), '2027-12-31')
    }
  })

  test('a far match uses the offset of its own date', ({ assert }) => {
    const next = (cron: string) => nextCronTime(cron, NEW_YORK, 'id', Date.parse('2028-03-01'))
    assert.equal(next('0 9 4 7 *'), Date.parse('2028-07-04T13:00Z'))
    assert.equal(next('0 9 29 2 *'), Date.parse('2032-02-29T14:00Z'))
  })

  test('H is the same time in every process, and differs between schedules', ({ assert }) => {
    const at = (id: string) => nextCronTime('H H * * *', 'UTC', id, Date.parse('2027-01-01'))
    assert.equal(at('a'), at('a'))
    assert.notEqual(at('a'), at('b'))
  })
})
