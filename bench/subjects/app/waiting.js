import { Approval, Waiting } from './jobs.js'
import { currentRuntime } from '../../../build/src/jobs/runtime.js'
import { keyId } from '../../../build/src/stores/key_state.js'

const AT_ONCE = 1000
const THREE_DAYS = 3 * 86_400_000

/** Makes a worker's calls to the store in bulk, since a real one would take many minutes. */
export async function fillWaiting(count) {
  const { store } = currentRuntime().backend()
  const terms = { workerId: 'bench', leaseMs: 600_000, blame: 'shared', sweep: false }
  for (let first = 0; first < count; first += AT_ONCE) {
    const length = Math.min(AT_ONCE, count - first)
    await Waiting.dispatchMany(Array.from({ length }, (_, index) => ({ n: first + index })))

    for (let left = length; left > 0;) {
      const token = `bench:${first}:${left}`
      const claim = { ...terms, token, queues: ['default'], limit: left }
      const { jobs } = await store.exchange([], claim)
      const suspend = ({ id, queue, payload }) => {
        const label = String(JSON.parse(payload).n)
        const key = { id: keyId('message', Approval.name, label), scope: Approval.name, label }
        const receiver = { key, note: 'approval', timeoutMs: THREE_DAYS }
        return { id, queue, token, chainId: null, outcome: { type: 'suspend', receiver } }
      }
      await store.exchange(jobs.map(suspend), null)
      left -= jobs.length
    }
  }
}
