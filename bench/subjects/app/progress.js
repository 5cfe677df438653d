import { setTimeout } from 'node:timers/promises'

import { Leaf, Report } from './jobs.js'

const AT_ONCE = 1000

async function startParts(count, delay) {
  const parts = []
  for (let first = 0; first < count; first += AT_ONCE) {
    const length = Math.min(AT_ONCE, count - first)
    const inputs = Array.from({ length }, (_, index) => ({ n: first + index }))
    parts.push(...(await Leaf.startMany(inputs).in(delay)))
  }
  return parts
}

export function progressCommands() {
  let report
  return {
    /** The `later` parts are not due while the benchmark runs, so the step keeps waiting. */
    async startBatch(due, later) {
      const parts = [...(await startParts(due, 0)), ...(await startParts(later, '1d'))]
      report = await Report.start({}).afterSettled(parts)
    },
    async progressAt(completed) {
      for (;;) {
        const progress = await report.progress()
        if (progress.completed >= completed) return progress
        await setTimeout(100)
      }
    },
    async timeProgress(calls) {
      const startedAt = performance.now()
      for (let call = 0; call < calls; call++) await report.progress()
      return (performance.now() - startedAt) / calls
    },
  }
}
