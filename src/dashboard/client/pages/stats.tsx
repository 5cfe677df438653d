import type { VNode } from 'preact'
import { useMemo } from 'preact/hooks'

import type { Reads } from '../types.ts'
import { useLive } from '../live_data.ts'
import { href, useRoute } from '../router.ts'
import { Chart } from '../components/chart.tsx'
import { Loaded } from '../components/loaded.tsx'
import { compact, duration, number } from '../format.ts'
import { Card, Empty, PageHeader } from '../components/basics.tsx'
import { PeriodChoice, usePeriod } from '../components/period.tsx'

const PERCENTILES = ['p50', 'p95', 'p99'] as const
const COLOUR_BY_PERCENTILE = { p50: 'active', p95: 'warning', p99: 'failed' }
const TIMES = [
  ['runMs', 'Run'],
  ['waitMs', 'Wait'],
] as const

const time = (ms: number): string => (ms > 0 && ms < 1 ? '<1ms' : duration(ms))

function Charts({ history: { points, stepMinutes } }: { history: Reads['history'] }): VNode {
  const times = useMemo(() => points.map(({ at }) => at), [points])
  const shared = { times, step: stepMinutes === 1 ? undefined : 'hour by hour' }
  const timeChart = (title: string, field: 'runMs' | 'waitMs'): VNode => {
    const series = PERCENTILES.map((label) => {
      const values = points.map((point) => point[field]?.[label] ?? null)
      return { label, state: COLOUR_BY_PERCENTILE[label], values }
    })
    return <Chart {...shared} title={title} kind="lines" series={series} format={time} />
  }
  const outcomes = [
    { label: 'Completed', state: 'accent', values: points.map(({ completed }) => completed) },
    { label: 'Failed', state: 'failed', values: points.map(({ failed }) => failed) },
    { label: 'Retried', state: 'warning', values: points.map(({ retried }) => retried) },
  ]
  return (
    <div class="charts">
      {timeChart('Run time', 'runMs')}
      {timeChart('Wait', 'waitMs')}
      <Chart {...shared} title="Attempts" kind="bars" series={outcomes} format={compact} />
    </div>
  )
}

function History({ name }: { name: string }): VNode {
  const { range, minutes } = usePeriod()
  const live = useLive('history', { name, minutes })
  const above = (
    <nav class="crumbs" aria-label="Breadcrumb">
      <a href={href('stats', { range })}>Timings</a>/
    </nav>
  )
  return (
    <>
      <PageHeader title={name} above={above}>
        <a class="button" href={href('jobs', { name })}>
          Its jobs
        </a>
        <PeriodChoice params={{ name }} />
      </PageHeader>
      <Loaded live={live}>{(history) => <Charts history={history} />}</Loaded>
    </>
  )
}

function StatsTable({ stats }: Reads['stats']): VNode {
  const { range } = usePeriod()
  return (
    <div class="scroller">
      <table class="stacks stats">
        <thead>
          <tr>
            <th>Job</th>
            {['Completed', 'Failed', 'Retried'].map((title) => (
              <th class="number">{title}</th>
            ))}
            {TIMES.map(([, title]) =>
              PERCENTILES.map((one) => <th class="number">{`${title} ${one}`}</th>)
            )}
          </tr>
        </thead>
        <tbody>
          {stats.map(({ name, completed, failed, retried, ...times }) => (
            <tr key={name}>
              <td class="lead">
                <a class="row-link" href={href('stats', { name, range })}>
                  {name}
                </a>
              </td>
              <td class="number" data-label="Completed">
                {number(completed)}
              </td>
              <td class="number" data-label="Failed">
                <a class={failed > 0 ? 'bad' : 'faint'} href={href('failures', { name })}>
                  {number(failed)}
                </a>
              </td>
              <td class={retried > 0 ? 'number' : 'number faint'} data-label="Retried">
                {number(retried)}
              </td>
              {TIMES.map(([field, title]) =>
                PERCENTILES.map((one) => (
                  <td
                    class={field === 'waitMs' ? 'number muted' : 'number'}
                    data-label={`${title} ${one}`}
                  >
                    {time(times[field][one])}
                  </td>
                ))
              )}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

function AllNames(): VNode {
  const live = useLive('stats', { minutes: usePeriod().minutes })
  return (
    <>
      <PageHeader title="Timings" below="By job name, with the slowest to run first.">
        <PeriodChoice params={{}} />
      </PageHeader>
      <Card>
        <Loaded live={live}>
          {({ stats }) =>
            stats.length > 0 ? (
              <StatsTable stats={stats} />
            ) : (
              <Empty icon="bars" title="No attempt ended in this period">
                Workers report their figures every few seconds.
              </Empty>
            )
          }
        </Loaded>
      </Card>
    </>
  )
}

export function StatsPage(): VNode {
  const name = useRoute().query.get('name')
  return name ? <History name={name} /> : <AllNames />
}
