import { conformance } from './suite.ts'

conformance('notes that are no progress', (it) => {
  it('spare a job no stall, and take back no earlier progress', async ({ assert, store, q }) => {
    const ids = await q.addMany(2)
    const [idle, advanced] = await q.claim({ leaseMs: 1 })
    await store.saveNotes(advanced, [{ name: 'a', value: '1' }])
    for (const held of [idle, advanced]) {
      assert.isTrue(await store.saveNotes(held, [{ name: 'b', value: '2' }], false))
    }
    await q.expire()

    const jobs = await Promise.all(ids.map((id) => q.job(id)))
    assert.deepEqual(
      jobs.map(({ stalls }) => stalls),
      [1, 0]
    )
    assert.deepEqual(await q.notes(idle.id), { b: '2' })
  })
})
