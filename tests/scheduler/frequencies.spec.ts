import { test } from '@japa/runner'

import { find } from './support.ts'
import { QueueManager, Schedule } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import { updateDefinition } from '../../src/scheduler/records.ts'
import { toStoredCron } from '../../src/scheduler/cron/stored_form.ts'
import { appRuntime } from '../../src/app/queue_service.ts'
import { eachDriver, useApp, type TestApp } from '../support/app/main.ts'

const at = () => defineJob(() => {}).schedule({})

function takeWarnings(app: TestApp): string[] {
  return app.logs.splice(0).flatMap(({ scheduleId, msg }) => (scheduleId ? [msg] : []))
}

eachDriver('frequency methods', ['sync'], (driver) => {
  test('each is stored as a cron expression', async ({ assert }) => {
    const app = await useApp(driver)
    for (const [builder, cron] of [
      [at().everyMinute(), '* * * * *'],
      [at().everyMinutes(15), '*/15 * * * *'],
      [at().everyMinutes(60), '0 * * * *'],
      [at().everyMinutes(360), '0 */6 * * *'],
      [at().hourly(), '0 * * * *'],
      [at().hourlyAt(':05'), '5 * * * *'],
      [at().daily(), '0 0 * * *'],
      [at().dailyAt('03:00'), '0 3 * * *'],
      [at().dailyAt('8'), '0 8 * * *'],
      [at().dailyAt('0830'), '30 8 * * *'],
      [at().dailyAt('8h30'), '30 8 * * *'],
      [at().dailyAt('0:0'), '0 0 * * *'],
      [at().dailyAt(' 5:30 PM'), '30 17 * * *'],
      [at().dailyAt('12am'), '0 0 * * *'],
      [at().dailyAt('noon'), '0 12 * * *'],
      [at().dailyAt('08:30:00'), '30 8 * * *'],
      [at().dailyAt('08:30:15'), '15 30 8 * * *'],
      [at().weekdays(), '0 0 * * 1-5'],
      [at().weekdays().dailyAt('9:00'), '0 9 * * 1-5'],
      [at().dailyAt('9:00').weekdays(), '0 9 * * 1-5'],
      [at().weekdays().everyMinutes(5), '*/5 * * * 1-5'],
      [at().weekly(), '0 0 * * 0'],
      [at().weeklyOn('mon', '08:30'), '30 8 * * 1'],
      [at().weeklyOn(['Tues', 'thursdays', 7]), '0 0 * * 2,4,0'],
      [at().weeklyOn('sat-sun'), '0 0 * * 6,0'],
      [at().monthly(), '0 0 1 * *'],
      [at().monthlyOn('15th', '15:00'), '0 15 15 * *'],
      [at().lastDayOfMonth('23:59'), '59 23 L * *'],
    ] as const) {
      const { scheduleId } = await builder
      assert.equal(await find(scheduleId).then((one) => one.cronExpression), cron)
    }
    assert.isEmpty(takeWarnings(app))
  })

  test('the fake matches an expression as it was written', async () => {
    await useApp(driver)
    using fake = QueueManager.fake()
    const Weekend = defineJob(() => {})
    await Weekend.schedule({}).cron('0 9 * * SAT-SUN')
    fake.assertScheduled(Weekend, { cron: '0 9 * * SAT-SUN' })
    fake.assertNotScheduled(Weekend, { cron: '0 9 * * FRI-SUN' })
  })

  test('a bad time or day is refused by name', async ({ assert }) => {
    await useApp(driver)
    const times = ['24:00', '8:60', '8:5', '830', '13pm', '0am', '', 'soon', undefined as never]
    const days = ['moonday', 't', 8, -1, 1.5, [], 'mon-wed-fri', undefined as never]
    for (const [builder, message] of [
      ...times.map((time) => [at().dailyAt(time), /Invalid time of day of the schedule/] as const),
      ...days.map((day) => [at().weeklyOn(day), /Invalid weekday of the schedule/] as const),
      [at().weeklyOn('mon', '25:00'), /'25:00'/],
      [at().monthlyOn(32), /day of the month .*: 32/],
      [at().hourlyAt(60), /minute of the schedule .*: 60/],
      [at().everyMinutes(45), /every\('45m'\)/],
      [at().everyMinutes(0), /everyMinutes/],
      [at().monthly().weekdays(), /both weekdays and a day of the month/],
      [at().cron('0 9 * * *').weekdays(), /one of cron\(\) and every\(\), or else a frequency/],
    ] as const) {
      await assert.rejects(() => builder.run(), message)
    }
    assert.isEmpty(await Schedule.list())
  })
})

eachDriver('doubtful schedules', ['sync'], (driver) => {
  test('each works, with one warning that says how it is read', async ({ assert }) => {
    const app = await useApp(driver)
    const here = Intl.DateTimeFormat().resolvedOptions().timeZone
    for (const [declare, reading] of [
      [() => at().daily().timezone('BST'), 'read as Asia/Dhaka'],
      [() => at().daily().timezone('pst'), 'read as America/Los_Angeles'],
      [() => at().daily().timezone('local'), `here ${here}`],
      [() => at().daily().timezone('Etc/GMT+5'), 'read as UTC-5'],
      [() => at().cron('*/45 * * * *'), 'not 45 minutes apart'],
      [() => at().cron('0 0 */2 * MON'), 'either day field'],
      [() => at().cron('0 0 12 ? * 2'), 'only on Tuesday'],
      [() => at().monthlyOn(31), 'lastDayOfMonth()'],
    ] as const) {
      await declare()
      await declare()
      const warnings = takeWarnings(app)
      assert.lengthOf(warnings, 1, reading)
      assert.include(warnings[0], reading)
    }

    for (const zone of ['UTC', 'GMT', 'Europe/London', 'Asia/Kolkata', 'UTC+2']) {
      await at().cron('*/60 */24 * * MON#2').timezone(zone)
    }
    assert.isEmpty(takeWarnings(app))
  })

  test('a stored H on a late day moves, and loses no run', async ({ assert }) => {
    const app = await useApp(driver)
    const cron = '0 0 H * *'
    const id = Array.from({ length: 99 }, (_, n) => `${n}`).find(
      (one) => toStoredCron(cron, one) !== cron
    )!
    const Monthly = defineJob(() => {})
    const nextRunAfterUpgrade = async (nextRunAt: number) => {
      await updateDefinition(app.store, id, (stored) => ({ ...stored, cron, nextRunAt }))
      await Monthly.schedule({}).id(id).cron(cron)
      return find(id).then((schedule) => schedule.nextRunAt!)
    }

    await Monthly.schedule({}).id(id).cron(cron)
    const moved = await nextRunAfterUpgrade(Date.UTC(2100, 0, 30))
    assert.isAtMost(moved.getUTCDate(), 28)
    assert.equal(+(await nextRunAfterUpgrade(+moved - 1)), +moved - 1)
  })

  test('a schedule that replaces another by accident names both', async ({ assert }) => {
    const app = await useApp(driver)
    const Digest = defineJob(() => {})
    for (const cron of ['0 9 * * *', '0 9 * * *', '0 17 * * *'])
      await Digest.schedule({}).cron(cron)
    for (const every of ['1h', '2h']) await Digest.schedule({}).id('changed').every(every)
    await appRuntime().schedules.holdDuring(async () => {
      for (const user of [1, 2]) await Digest.schedule({ user }).id('pasted').every('90m')
    })

    const [unnamed, pasted, ...others] = takeWarnings(app)
    assert.match(unnamed, /"0 17 \* \* \*" UTC replaces the one at "0 9 \* \* \*".*\.id\(\)/)
    assert.match(pasted, /"pasted": the one every 90m, with another job, payload or option/)
    assert.isEmpty(others)
  })
})
