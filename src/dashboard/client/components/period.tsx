import type { VNode } from 'preact'

import type { Params } from '../types.ts'
import { href, useRoute } from '../router.ts'

const MINUTES_BY_RANGE = new Map([
  ['15m', 15],
  ['1h', 60],
  ['6h', 360],
  ['24h', 1440],
])
const DEFAULT_RANGE = '1h'

export function usePeriod(): { range: string; minutes: number } {
  const asked = useRoute().query.get('range') ?? ''
  const range = MINUTES_BY_RANGE.has(asked) ? asked : DEFAULT_RANGE
  return { range, minutes: MINUTES_BY_RANGE.get(range)! }
}

/** Its links keep `params`. */
export function PeriodChoice({ params }: { params: Params }): VNode {
  const { section } = useRoute()
  const { range } = usePeriod()
  return (
    <nav class="segments" aria-label="Period">
      {[...MINUTES_BY_RANGE.keys()].map((one) => (
        <a
          href={href(section, { range: one, ...params })}
          aria-current={one === range ? 'true' : undefined}
        >
          {one}
        </a>
      ))}
    </nav>
  )
}
