import { Redis } from 'ioredis'

import { Plain } from './jobs.js'
import { Counters } from '../../../build/src/insight/histogram.js'
import { currentRuntime } from '../../../build/src/jobs/runtime.js'
import { periodId } from '../../../build/src/stores/tallies.js'
import { HOUR_MS, MINUTE_MS, NAMES_TALLIED } from '../../../build/src/stores/contract/main.js'

const AT_ONCE = 1000
const COPIED_AT_ONCE = 100
const CAUSES = ['No answer', 'No such account', 'Rate limited', 'Card declined', 'Bad address']
const FOR_EVER = { ageMs: null, count: null }

/** Fails a thousand jobs as a worker would, each with a stack of the usual length. */
async function failBatch(first) {
  const { store } = currentRuntime().backend()
  const payloads = Array.from({ length: AT_ONCE }, (_, index) => ({ n: first + index }))
  await Plain.dispatchMany(payloads).toQueue('failing')
  const terms = { workerId: 'bench', leaseMs: 600_000, blame: 'shared', sweep: false }
  const frames = '\n    at Plain.execute (file:///srv/app/build/app/jobs/plain.js:21:13)'.repeat(6)

  for (let left = AT_ONCE; left > 0;) {
    const token = `bench:${first}:${left}`
    const { jobs } = await store.exchange([], { ...terms, token, queues: ['failing'], limit: left })
    const fail = ({ id, queue }, index) => {
      const message = `${CAUSES[index % CAUSES.length]} for order ${first + index}`
      const error = { attempt: 1, at: Date.now(), name: 'Error', message, stack: message + frames }
      const outcome = { type: 'fail', error, retention: FOR_EVER }
      return { id, queue, token, chainId: null, outcome }
    }
    await store.exchange(jobs.map(fail), null)
    left -= jobs.length
  }
}

/** Waits from 1 ms to 3 s, and run times from 10 to 200 ms: about 80 buckets. */
function busyCounts() {
  const counters = new Counters()
  for (let n = 0; n < 10_000; n++) {
    counters.record(n % 50 === 0 ? 2 : 0, 3000 ** Math.random(), 10 * 20 ** Math.random())
  }
  return String(counters)
}

/** `knex` is the app's connection. Without one, `target` is its Redis. */
export function insightCommands(knex, target) {
  const concat = (...parts) =>
    knex.client.config.client.startsWith('mysql') ? `concat(${parts})` : parts.join(' || ')

  /** Repeats the thousand jobs of a state within the database, which is many times quicker. */
  async function copyJobs(state, times) {
    const { seq, id, ...others } = await knex('queue_jobs').columnInfo()
    const columns = Object.keys(others)
    await knex.raw(`create table originals as select * from queue_jobs where state = '${state}'`)
    for (let done = 0; done < times; done += COPIED_AT_ONCE) {
      const length = Math.min(COPIED_AT_ONCE, times - done)
      const marks = Array.from({ length }, (_, at) => `${state}${1e6 + done + at}`)
      await knex.raw(`
        insert into queue_jobs (id, ${columns})
        select ${concat('mark', 'substr(id, 15)')}, ${columns}
        from (${marks.map((mark) => `select '${mark}' as mark`).join(' union all ')}) as marks
        cross join originals`)
    }
    await knex.schema.dropTable('originals')
  }

  /** Calls `make` for each thousand of `count`, or on SQL for the first, which it then copies. */
  async function fill(state, count, make) {
    const batches = Math.ceil(count / AT_ONCE)
    for (let batch = 0; batch < (knex ? 1 : batches); batch++) await make(batch * AT_ONCE)
    if (knex) await copyJobs(state, batches - 1)
  }

  /** Over whatever the benchmark's own workers have tallied there. */
  async function copyPeriod(from, to) {
    if (knex) {
      await knex('queue_jobs_tallies').where('period_id', to).delete()
      const id = `replace(id, '${from}', '${to}')`
      return knex.raw(`
        insert into queue_jobs_tallies (id, period_id, name, counts, expires_at)
        select ${id}, '${to}', name, counts, expires_at
        from queue_jobs_tallies where period_id = '${from}'`)
    }
    const redis = new Redis(target)
    const copied = await redis.copy(`{queue}:tallies:${from}`, `{queue}:tallies:${to}`, 'REPLACE')
    await redis.quit()
    if (!copied) throw new Error(`The tallies of ${from} were not copied`)
  }

  return {
    /** Their payloads repeat, so they must never run. */
    fillDelayed: (count) =>
      fill('delayed', count, (first) => {
        const payloads = Array.from({ length: AT_ONCE }, (_, index) => ({ n: -1 - first - index }))
        return Plain.dispatchMany(payloads).in('1d').run()
      }),
    fillFailed: (count) => fill('failed', count, failBatch),

    /** As many names as are tallied, busy in each of the last 60 minutes and 24 hours. */
    async fillTallies() {
      const { store } = currentRuntime().backend()
      const tallies = Array.from({ length: NAMES_TALLIED }, (_, n) => ({
        name: `Job${n}`,
        counts: busyCounts(),
      }))

      // Should a period end meanwhile, the one that is copied has been written all the same.
      await store.addTallies(tallies)
      const now = await store.now()
      await store.addTallies(tallies)
      for (const [lengthMs, count] of [
        [MINUTE_MS, 60],
        [HOUR_MS, 24],
      ]) {
        const back = (steps) => ({ start: now - (now % lengthMs) - steps * lengthMs, lengthMs })
        for (let steps = 1; steps <= count; steps++) {
          const [written] = await store.getTallies([back(steps)], 'Job0')
          if (written.length === 0) await copyPeriod(periodId(back(0)), periodId(back(steps)))
        }
      }
    },
  }
}
