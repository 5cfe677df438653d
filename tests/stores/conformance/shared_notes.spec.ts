import { Client } from './client.ts'
import { conformance, LONG } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import { SQL_STORES } from '../../support/stores.ts'
import { onCleanup, SERVERS, viaProxy } from '../database/helpers.ts'
import { CANCEL, complete, HOUR, RELEASE, renewal, times } from './builders.ts'
import { Session } from '../../../src/stores/database/session.ts'
import type { Claim, JobStore } from '../../../src/stores/contract/main.ts'

const note = (name: string, value = '1') => ({ name, value })

async function holdMany(q: Client, count: number, leaseMs = HOUR) {
  await q.addMany(count)
  return q.claim({ limit: count, leaseMs })
}

/** For each, the answer or the code of the error. */
function saveEach(store: JobStore, claims: Claim[], notesOf = (n: number) => [note('a', `${n}`)]) {
  return claims.map((claim, n) => store.saveNotes(claim, notesOf(n)).catch((error) => error.code))
}

function countInserts(): { count: number } {
  const { insert } = Session.prototype
  const inserts = { count: 0 }
  Session.prototype.insert = function (...args) {
    inserts.count++
    return insert.apply(this, args)
  }
  onCleanup(() => (Session.prototype.insert = insert))
  return inserts
}

conformance('notes saved together', (it) => {
  it('each has its own answer, and a stale one stores nothing', async ({ assert, store, q }) => {
    const stale = await holdMany(q, 6)
    for (const claim of stale) await q.settle(claim, RELEASE)
    const held = await q.claim({ limit: 4 })
    const claims = [...stale, ...held, ...stale]

    const answers = await Promise.all(
      saveEach(store, claims, (n) => [note(`${n}`), note('a', `${n}`)])
    )
    assert.deepEqual(
      answers,
      claims.map((claim) => held.includes(claim))
    )
    for (const { id } of stale) {
      const n = claims.findIndex((claim) => claim.id === id && held.includes(claim))
      assert.deepEqual(await q.notes(id), n === -1 ? {} : { [n]: '1', a: `${n}` })
    }
  })

  it('each job keeps its priority, and advances only by its own', async ({ assert, store, q }) => {
    for (const priority of [1, 2, 3]) await q.add({ priority })
    const [first, second, third] = await q.claim({ limit: 3, leaseMs: 1 })
    await Promise.all([
      store.saveNotes(first, [note('a')]),
      store.saveNotes(first, [note('b')], false),
      store.saveNotes(second, [note('a')], false),
      store.saveNotes(third, [note('a')]),
    ])
    const recovered = await q.expire()
    const advanced = recovered.filter(({ blame }) => blame === 'advanced')
    assert.sameMembers(
      advanced.map(({ id }) => id),
      [first.id, third.id]
    )
    const again = await q.claim({ limit: 3 })
    assert.deepEqual(
      again.map(({ priority, hasNotes }) => [priority, hasNotes]),
      [1, 2, 3].map((priority) => [priority, true])
    )
  })

  it('streams of them cost no job its lease or its progress', async ({ assert, store, q }) => {
    const held = await holdMany(q, 8, 1)
    const stream = { rounds: 0, hasEnded: false }
    const writing = (async () => {
      for (; !stream.hasEnded; stream.rounds++) {
        await Promise.all([...saveEach(store, held), new Promise(setImmediate)])
      }
    })()
    await waitFor(() => stream.rounds > 2, 'the notes to flow')
    const renewals = held.map((claim, n) => renewal(claim, { progress: n + 0.5 }))
    await store.renew(renewals, HOUR)
    stream.hasEnded = true
    await writing
    await Promise.all(saveEach(store, held))

    assert.isEmpty(await q.expire())
    for (const { id, progress } of renewals) assert.containSubset(await q.job(id), { progress })
  })

  it('those that race settlements, renewals and cancellations are stored only if they say so', async ({
    assert,
    store,
    q,
    others,
  }) => {
    const [settler, operator] = await others(2)
    for (let round = 0; round < 10; round++) {
      const held = await holdMany(q, 12)
      const [answers] = await Promise.all([
        Promise.all(saveEach(store, held)),
        Promise.all(held.slice(0, 8).map((claim) => settler.settle(claim, complete()))),
        operator.store.changeJobs(
          held.slice(4).map(({ id }) => id),
          CANCEL
        ),
        store.renew(
          held.toReversed().map((claim) => renewal(claim)),
          HOUR
        ),
      ])
      for (const [n, { id }] of held.entries()) {
        assert.isBoolean(answers[n])
        assert.deepEqual(await q.notes(id), answers[n] ? { a: `${n}` } : {})
      }
    }
  })
})

conformance(
  'notes that share a transaction',
  (it) => {
    it('450 saves take three, and a lone one takes one', async ({ assert, store, q }) => {
      const held = await holdMany(q, 450)
      const inserts = countInserts()
      await store.saveNotes(held[0], [note('a')])
      assert.equal(inserts.count, 1)
      assert.deepEqual(await Promise.all(saveEach(store, held)), Array(450).fill(true))
      assert.equal(inserts.count, 4)
    })

    it('large ones are split among several', async ({ assert, store, q }) => {
      const held = await holdMany(q, 6)
      const valueOf = (n: number) => `${n}`.repeat(50_000 * n)
      await Promise.all(saveEach(store, held, (n) => [note('a', valueOf(n))]))
      for (const [n, { id }] of held.entries()) {
        assert.deepEqual(await q.notes(id), { a: valueOf(n) })
      }
    })

    it('one that the server refuses stores none of its notes, and fails no other', async ({
      assert,
      fixture,
      store,
      q,
    }) => {
      await fixture.db.rawQuery(
        fixture.name === 'sqlite'
          ? `CREATE TRIGGER refuse BEFORE INSERT ON queue_jobs_notes
            WHEN NEW.name = 'bad' BEGIN SELECT RAISE(FAIL, 'refused'); END`
          : `ALTER TABLE queue_jobs_notes ADD CONSTRAINT refuse CHECK (name <> 'bad')`
      )
      const held = await holdMany(q, 8)
      const saves = saveEach(store, held, (n) => [note('a'), note(n === 5 ? 'bad' : 'b')])
      assert.deepEqual(
        await Promise.all(saves),
        times(8, (n) => (n === 5 ? 'E_STORE_UNAVAILABLE' : true))
      )
      for (const [n, { id }] of held.entries()) {
        assert.deepEqual(await q.notes(id), n === 5 ? {} : { a: '1', b: '1' })
      }
    })

    it("they are undone with Lucid's global transaction", async ({ assert, fixture, store, q }) => {
      const held = await holdMany(q, 3)
      await fixture.db.beginGlobalTransaction()
      assert.deepEqual(await Promise.all(saveEach(store, held)), [true, true, true])
      await fixture.db.rollbackGlobalTransaction()
      for (const { id } of held) assert.isEmpty(await store.getNotes(id))
    })
  },
  SQL_STORES
)

conformance(
  'notes that share a transaction on a server',
  (it) => {
    it('a locked job waits for its lock, and holds back no other', async ({
      assert,
      fixture,
      store,
      q,
    }) => {
      const held = await holdMany(q, 5)
      const trx = await fixture.db.transaction()
      onCleanup(() => trx.isCompleted || trx.rollback())
      await trx.from('queue_jobs').where('id', held[0].id).forUpdate()

      const [locked, ...free] = saveEach(store, held)
      assert.deepEqual(await Promise.all(free), Array(4).fill(true))
      assert.isTrue(await store.saveNotes(held[1], [note('b')]))
      assert.isEmpty(await store.getNotes(held[0].id))
      await trx.commit()
      assert.isTrue(await locked)
      assert.deepEqual(await q.notes(held[0].id), { a: '0' })
    })

    it('a renewal that is owed counts from the end of the wait for a lock', async ({
      assert,
      fixture,
      store,
      q,
    }) => {
      const [held] = await holdMany(q, 1)
      const trx = await fixture.db.transaction()
      onCleanup(() => trx.isCompleted || trx.rollback())
      await trx.from('queue_jobs').where('id', held.id).forUpdate()
      const [saving] = saveEach(store, [held])
      await store.renew([renewal(held)], 2 * HOUR)

      const unlockedAt = await q.pass(300)
      await trx.commit()
      assert.isTrue(await saving)
      const row = await fixture.db.from('queue_jobs').first()
      assert.isAtLeast(Number(row.lease_until), unlockedAt + 2 * HOUR)
    })

    for (const fault of ['refuse', 'blackHole'] as const) {
      it(`in an outage each is rejected, and not one after another: ${fault}`, async ({
        assert,
        fixture,
      }) => {
        const { proxy, config } = await viaProxy(fixture.config)
        const q = new Client(await fixture.open(config))
        const held = await holdMany(q, 100)
        await proxy[fault]()
        const answers = await Promise.all(saveEach(q.store, held))
        assert.deepEqual([...new Set(answers)], ['E_STORE_UNAVAILABLE'])

        await proxy.restore()
        const save = () => q.store.saveNotes(held[0], [note('a')]).catch(() => false)
        await waitFor(save, 'the store to reconnect')
      }).timeout(LONG / 5)
    }
  },
  SERVERS
)
