import UPlot from 'uplot'
import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'

import { Card } from './basics.tsx'
import { isDark } from '../theme.ts'
import { useShared } from '../shared_value.ts'

const HEIGHT = 168
const MOST_BARS = 120
const SECOND = 1000
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * 60)
const WHOLE_STEPS = Array.from(
  { length: 27 },
  (_, at) => [1, 2, 5][at % 3] * 10 ** Math.floor(at / 3)
)

export interface Series {
  label: string

  /** Picks the colour. */
  state: string
  values: (number | null)[]
}

interface ChartProps {
  title: string

  /** Bars are stacked. */
  kind: 'bars' | 'lines'
  times: string[]

  /** How the times go, in words, if not by the minute. */
  step?: string
  series: Series[]
  format: (value: number) => string
}

function clock(ms: number): string {
  return new Date(ms).toLocaleTimeString('en-GB', { timeStyle: 'short' })
}

/** Each bar is drawn as tall as itself and those under it, the tallest first. */
function plotData({ kind, times, series }: ChartProps): UPlot.AlignedData {
  const stacked = (upTo: number): number[] =>
    times.map((_, at) => series.slice(0, upTo + 1).reduce((sum, one) => sum + one.values[at]!, 0))
  const drawn = series.map(({ values }, index) => (kind === 'bars' ? stacked(index) : values))
  return [times.map((time) => Date.parse(time) / SECOND), ...drawn.reverse()]
}

function plotSeries({ kind, times }: ChartProps, colour: string): UPlot.Series {
  if (kind === 'lines') {
    const fill = colour.replace('rgb(', 'rgba(').replace(')', ', 0.1)')
    return {
      stroke: colour,
      fill,
      width: 1.5,
      points: { show: false, filter: lonePoints, size: 4, fill: colour },
    }
  }
  const paths =
    times.length > MOST_BARS ? undefined : UPlot.paths.bars!({ size: [0.7, 28], radius: 0.2 })
  return { fill: colour, width: 0, paths, points: { show: false } }
}

/** A value with no neighbour has no line, and would not be seen. */
function lonePoints({ data }: UPlot, series: number): number[] {
  const has = (at: number): boolean => typeof data[series][at] === 'number'
  return [...data[0].keys()].filter((at) => has(at) && !has(at - 1) && !has(at + 1))
}

/** A canvas cannot use the stylesheet, so its colours are read from the elements around it. */
function plotOptions(props: ChartProps, host: HTMLElement): UPlot.Options {
  const { color, borderTopColor, fontFamily } = getComputedStyle(host)
  const swatches = [...host.parentElement!.querySelectorAll('.legend .dot')]
  const colours = swatches.map((swatch) => getComputedStyle(swatch, '::before').backgroundColor)
  const axis = { stroke: color, font: `11px ${fontFamily}`, ticks: { show: false } }
  const halfStep = (Date.parse(props.times[1]) - Date.parse(props.times[0])) / 2 / SECOND
  const timeLabels = (_: UPlot, ticks: number[]): string[] => ticks.map((at) => clock(at * SECOND))

  return {
    width: host.clientWidth,
    height: HEIGHT,
    padding: [10, 18, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false } },
    scales: {
      x: { range: (_, first, last) => [first - halfStep, last + halfStep] },
      y: { range: (_, __, most) => [0, Math.max(4, (most ?? 0) * 1.1)] },
    },
    axes: [
      {
        ...axis,
        size: 30,
        space: 70,
        incrs: TIME_STEPS,
        grid: { show: false },
        values: timeLabels,
      },
      {
        ...axis,
        size: 56,
        space: 32,
        incrs: WHOLE_STEPS,
        grid: { stroke: borderTopColor, width: 1 },
        values: (_, ticks) => ticks.map((tick) => (tick === 0 ? '0' : props.format(tick))),
      },
    ],
    series: [{}, ...colours.reverse().map((colour) => plotSeries(props, colour))],
  }
}

export function Chart(props: ChartProps): VNode {
  const { title, times, series, format } = props
  const host = useRef<HTMLDivElement>(null)
  const plot = useRef<UPlot | null>(null)
  const [pointedAt, setPointedAt] = useState<number | null>(null)

  useEffect(() => {
    const element = host.current!
    const hooks = { setCursor: [({ cursor }: UPlot) => setPointedAt(cursor.idx ?? null)] }
    const made = new UPlot({ ...plotOptions(props, element), hooks }, plotData(props), element)
    const sizes = new ResizeObserver(() =>
      made.setSize({ width: element.clientWidth, height: HEIGHT })
    )
    sizes.observe(element)
    plot.current = made
    return () => {
      sizes.disconnect()
      made.destroy()
    }
  }, [useShared(isDark), times.length])
  useEffect(() => plot.current?.setData(plotData(props)), [times])

  const valueOf = ({ values }: Series): string => {
    const value = values[pointedAt!]
    return value === null ? '—' : format(value)
  }
  const legend = (
    <div class="legend">
      {pointedAt !== null && <span>{clock(Date.parse(times[pointedAt]))}</span>}
      {series.map((one) => (
        <span class="dot" data-state={one.state}>
          {pointedAt === null ? one.label : <strong>{valueOf(one)}</strong>}
        </span>
      ))}
    </div>
  )
  return (
    <Card title={title} aside={legend}>
      <div
        class="chart"
        ref={host}
        role="img"
        aria-label={`${title}, ${props.step ?? 'minute by minute'}`}
      />
    </Card>
  )
}
