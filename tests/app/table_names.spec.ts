import { test } from '@japa/runner'

import { drivers } from '../../src/app/drivers.ts'
import { batch, schedule } from '../stores/conformance/builders.ts'
import { eachDriver, SQL_DRIVERS, useApp } from '../support/app/main.ts'
import { QueueSchemaService } from '../../src/stores/database/schema_service.ts'
import { attachedBackend } from '../../src/jobs/backends.ts'

eachDriver('table names', SQL_DRIVERS, (driver) => {
  test('a second adapter keeps its jobs and schedules in tables of its own', async ({
    assert,
    cleanup,
  }) => {
    const { app, db } = await useApp(driver)
    const schema = new QueueSchemaService(db.connection().getWriteClient())
    await schema.createJobsTable('work')
    await schema.createSchedulesTable('timers')

    const provider = drivers.database({ tableName: 'work', schedulesTableName: 'timers' })
    const createAdapter = await provider.resolver(app)
    const { store } = attachedBackend(createAdapter())!
    cleanup(() => store.close())
    await store.saveSchedule(schedule('tick'), null, batch())

    const tables = ['work', 'timers', 'queue_jobs', 'queue_schedules']
    const rows = await Promise.all(tables.map((table) => db.from(table)))
    assert.deepEqual(
      rows.map(({ length }) => length),
      [1, 1, 0, 0]
    )
  })
})
