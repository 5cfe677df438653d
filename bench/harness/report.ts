export interface Comparison {
  work: string
  unit: 'jobs/s' | 'steps/s' | 'ms'

  /** Each subject's figure in each round. Ours is first. */
  samples: Map<string, number[]>

  /** Without `peer`, against the best of them. `withinSpread` forgives the larger of two spreads. */
  target: { ratio: number; peer?: string; withinSpread?: boolean }
}

export interface Check {
  what: string
  measured: string
  target: string
  met: boolean
}

export function median(values: number[]): number {
  const sorted = values.toSorted((first, second) => first - second)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export function figure(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 })
}

/** Half of the range, as a share of the median. */
function spread(values: number[]): number {
  return (Math.max(...values) - Math.min(...values)) / 2 / median(values)
}

function withSpread(values: number[]): string {
  return `${figure(median(values))} ±${Math.round(spread(values) * 100)}%`
}

/** Null if the peer of the target was left out of the run. */
export function judge({ unit, samples, target }: Comparison) {
  const [[, ours], ...peers] = samples
  const ratios = peers
    .filter(([peer]) => peer === (target.peer ?? peer))
    .map(([peer, theirs]) => {
      // Within each round, since the machine's speed drifts from one to the next.
      const [above, below] = unit === 'ms' ? [theirs, ours] : [ours, theirs]
      const ratio = median(above.map((value, round) => value / below[round]))
      const slack = target.withinSpread ? Math.max(spread(ours), spread(theirs)) : 0
      return { peer, ratio, met: ratio >= target.ratio - slack }
    })
  return ratios.toSorted((first, second) => first.ratio - second.ratio).at(0) ?? null
}

const verdict = (met: boolean) => (met ? 'met' : '**missed**')
const row = (cells: string[]) => `| ${cells.join(' | ')} |`
const table = (head: string[], rows: string[]) =>
  [row(head), row(head.map(() => '---')), ...rows].join('\n')

export function comparisonRow(comparison: Comparison): string {
  const [[, ours], ...peers] = comparison.samples
  const { ratio, withinSpread } = comparison.target
  const judged = judge(comparison)
  return row([
    comparison.work,
    `${withSpread(ours)} ${comparison.unit}`,
    peers.map(([label, values]) => `${label} ${withSpread(values)}`).join('; '),
    judged ? `${judged.ratio.toFixed(2)}× ${judged.peer}` : '',
    `${ratio}×${withinSpread ? ' within the spread' : ''}, ${judged ? verdict(judged.met) : 'not judged'}`,
  ])
}

export function checkRow({ what, measured, target, met }: Check): string {
  return row([what, measured, `${target}, ${verdict(met)}`])
}

export function tables(comparisons: Comparison[], checks: Check[]): string {
  return [
    comparisons.length &&
      table(['Work', 'Ours', 'Peers', 'Ratio', 'Target'], comparisons.map(comparisonRow)),
    checks.length && table(['Check', 'Measured', 'Target'], checks.map(checkRow)),
  ]
    .filter(Boolean)
    .join('\n\n')
}
