import { conformance } from './suite.ts'
import { SQL_STORES } from '../../support/stores.ts'
import { TIMED_OUT, type KeyName } from '../../../src/stores/contract/main.ts'
import { batch, CANCEL, complete, completeChain, fail, message, once } from './builders.ts'
import { HOUR, messageKey, receiver, renewal, settledBy, settlement, suspend } from './builders.ts'

const NOTES = [{ name: 'cursor', value: '1' }]

conformance(
  'notes and messages in transactions',
  (it) => {
    it("notes commit with the app's writes", async ({ assert, store, q, fixture: { db } }) => {
      await db.rawQuery('create table receipts (amount integer)')
      const held = await q.hold(await q.add())
      const save = (token: string, notes: () => typeof NOTES) =>
        store.transactions!.saveNotes({ ...held, token }, async (trx) => {
          await trx.table('receipts').insert({ amount: 1 })
          await store.transactions!.enqueue(batch({ queue: 'other' }), trx)
          await store.transactions!.send(message(), trx)
          return notes()
        })
      await assert.rejects(() => save(held.token, () => assert.fail('It threw')), /It threw/)
      assert.isFalse(await save('stale', () => NOTES))
      assert.isEmpty(await store.getNotes(held.id))

      assert.isTrue(await save(held.token, () => NOTES))
      assert.deepEqual(await store.getNotes(held.id), NOTES)
      assert.lengthOf(await db.from('receipts'), 1)
      assert.deepEqual(await q.counts('other'), { pending: 1 })
      assert.lengthOf(await q.unread(), 1)
      await store.renew([renewal(held)], 1)
      assert.containSubset(await q.expire(), [{ stalls: 0, blame: 'advanced' }])
      assert.containSubset(await q.hold(held.id), { hasNotes: true })
    })

    it('only a message that commits is sent', async ({ assert, store, q, fixture: { db } }) => {
      const send = store.transactions!.send.bind(store.transactions)
      const id = await q.add()
      await q.run(id, suspend())
      const undone = await db.transaction()
      assert.isTrue(await send(message('undone', once()), undone))
      await undone.rollback()
      assert.deepEqual(await q.states(id), ['blocked'])

      await db.transaction(async (trx) => {
        for (const end of ['rollback', 'commit'] as const) {
          const savepoint = await trx.transaction()
          assert.isTrue(await send(message(end, once()), savepoint))
          await savepoint[end]()
        }
        assert.isFalse(await send(message('twice', once()), trx))
        for (const payload of ['2', '3']) await send(message(payload), trx)
      })
      assert.isFalse(await db.transaction((trx) => send(message('twice', once()), trx)))
      assert.deepEqual(await q.states(id), ['pending'])
      assert.deepEqual(await q.notes(id), { answer: 'commit' })
      assert.deepEqual(await q.unread(), ['2', '3'])
    })

    it('a job sends a message as it completes', async ({ assert, store, q }) => {
      const [waiter, sender] = await q.addMany(2)
      await q.run(waiter, suspend())
      const held = await q.hold(sender)
      await store.saveNotes(held, NOTES)
      for (const token of ['stale', held.token]) {
        await store.transactions!.settle(async (trx) => {
          await store.transactions!.send(message(token), trx)
          return settlement({ ...held, token }, complete(null))
        })
      }
      assert.deepEqual(await q.states(waiter, sender), ['pending', 'gone'])
      assert.deepEqual([await q.notes(waiter), await q.notes(sender)], [{ answer: held.token }, {}])
    })
  },
  SQL_STORES
)

// SQLite has one writer, so nothing else can happen while a transaction is open.
conformance(
  'notes and messages in open transactions',
  (it) => {
    it('an open send holds up nobody, and is not lost', async ({ assert, store, q, fixture }) => {
      const [early, cancelled, timedOut, late] = await q.addMany(4)
      const held = await q.claim()
      await q.settle(held[0], suspend())
      await fixture.db.transaction(async (trx) => {
        await store.transactions!.send(message('slow', once()), trx)
        assert.deepEqual(await store.receive(held[1], receiver()), { status: 'empty' })
        await q.settle(held[1], suspend())
        await q.change(cancelled, CANCEL)
        await q.settle(held[2], suspend({ timeoutMs: 1 }))
        await q.expire()
        await q.sweep()
        await store.send(message('quick'))
        assert.deepEqual(await q.states(early, timedOut), ['pending', 'pending'])
        await q.settle(held[3], suspend())
      })
      assert.deepEqual(await q.notes(early), { answer: 'quick' })
      assert.deepEqual(await q.notes(late), { answer: 'slow' })
      assert.deepEqual(await q.states(late), ['pending'])
    })

    it('a crash after the commit loses no message or turn', async ({
      assert,
      store,
      q,
      fixture,
    }) => {
      // Lucid does not hear of this commit, so nothing follows it.
      const crash = async (payload: string) => {
        const trx = await fixture.db.transaction()
        await store.transactions!.send(message(payload), trx)
        await trx.rawQuery('COMMIT')
        await trx.rollback()
      }
      const ids = await q.addMany(3)
      for (const held of await q.claim()) await q.settle(held, suspend())
      await crash('1')
      assert.deepEqual(await q.claimIds(), [ids[0]])
      await crash('2')
      await store.send(message('3'))
      await crash('4')
      await q.maintain()
      const notes = await Promise.all(ids.map((id) => q.notes(id)))
      assert.deepEqual(notes, [{ answer: '1' }, { answer: '2' }, { answer: '3' }])
      assert.deepEqual(await q.unread(), ['4'])
    })

    it('a timeout yields to a message that came before it', async ({
      assert,
      store,
      q,
      fixture,
    }) => {
      // Lucid does not hear of this commit, so nothing follows it.
      const crash = async (key: KeyName) => {
        const trx = await fixture.db.transaction()
        await store.transactions!.send(message('yes', { key }), trx)
        await trx.rawQuery('COMMIT')
        await trx.rollback()
      }
      for (const finish of [() => q.sweep(), () => q.maintain()]) {
        const [early, late] = [await q.start(), await q.start()]
        const held = [await q.hold(early), await q.hold(late)]
        for (const job of held) {
          await q.settle(job, suspend({ key: messageKey(job.id), timeoutMs: HOUR }))
        }
        await crash(messageKey(early))
        const expiresAt = await q.pass()
        await fixture.db
          .from('queue_jobs_mailbox')
          .whereIn('id', [early, late])
          .update({ expires_at: expiresAt })
        await q.pass()
        await crash(messageKey(late))

        await finish()
        assert.deepEqual(await q.notes(early), { answer: 'yes' })
        assert.deepEqual(await q.notes(late), { answer: TIMED_OUT })
        assert.deepEqual(await q.unread(messageKey(late)), ['yes'])
      }
    })

    it('work for a note holds up no renewal, and ends with its claim', async ({
      assert,
      store,
      q,
      fixture: { db },
    }) => {
      await db.rawQuery('create table receipts (amount integer)')
      const held = await q.hold(await q.add())
      const saved = await store.transactions!.saveNotes(held, async (trx) => {
        await trx.table('receipts').insert({ amount: 1 })
        await trx.from('receipts')
        await store.renew([renewal(held)], 1)
        assert.lengthOf(await q.expire(), 1)
        await q.hold(held.id)
        return NOTES
      })
      assert.isFalse(saved)
      assert.isEmpty(await db.from('receipts'))
      assert.isEmpty(await store.getNotes(held.id))
    })

    it('blockers end while their settled step is being created', async ({
      assert,
      store,
      q,
      fixture,
    }) => {
      const parts = [await q.start(), await q.start(), await q.start()]
      const step = batch({ startsChain: true, ...settledBy([...parts, 'unknown']) })
      await q.run(parts[0], fail())
      await fixture.db.transaction(async (trx) => {
        await store.transactions!.enqueue(step, trx)
        await q.run(parts[1], fail())
        await q.run(parts[2], completeChain())
      })
      const { id } = step.items[0]
      assert.deepEqual(await q.states(id), ['pending'])
      assert.deepEqual(await store.countBlockers(id), { completed: 1, failed: 3, running: 0 })
    })
  },
  ['postgres', 'mysql']
)
