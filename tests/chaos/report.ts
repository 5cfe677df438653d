import { VIOLATIONS } from './audit.ts'
import { problemsOf, type Result } from './run.ts'
import type { Store } from './site.ts'

export const STORE_TITLES: Record<Store, string> = {
  sqlite: 'SQLite',
  postgres: 'PostgreSQL',
  mysql: 'MySQL/MariaDB',
  redis: 'Redis',
  sentinel: 'Sentinel',
  outbox: 'Outbox',
}

type Cell = string | number | undefined

/** A Markdown table, with a row for each measure and a column for each store. */
export function table(stores: Store[], rows: [string, ...Cell[]][]): string {
  const text = (cell: Cell) => cell?.toLocaleString('en') ?? 'n/a'
  const cells = [
    ['', ...stores.map((store) => STORE_TITLES[store])],
    ...rows.map((r) => r.map(text)),
  ]
  const widths = cells[0].map((_, at) => Math.max(...cells.map((row) => row[at].length)))
  cells.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width))
  )
  return cells
    .map((row) => `| ${row.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |`)
    .join('\n')
}

/** Totals over the seeds. */
export function chaosTable(results: Result[]): string {
  const byStore = Map.groupBy(results, ({ store }) => store)
  const total = (title: string, read: (result: Result) => number | undefined) => {
    const sums = [...byStore.values()].map((runs) =>
      read(runs[0]) === undefined ? undefined : runs.reduce((sum, run) => sum + read(run)!, 0)
    )
    return [title, ...sums] as [string, ...Cell[]]
  }
  const faults = new Set(results.flatMap((result) => [...result.faults.keys()]))
  const trials = Object.keys(results[0]?.trials ?? {}) as (keyof Result['trials'])[]
  const durable = Object.keys(results[0]?.durable ?? {}) as (keyof Result['durable'])[]
  return table(
    [...byStore.keys()],
    [
      total('Runs', () => 1),
      total('Runs that failed', (run) => Number(problemsOf(run).length > 0)),
      total('Seconds', (run) => Math.round(run.seconds)),
      total('Jobs', (run) => run.jobs),
      total('Chains', (run) => run.chains),
      total('Settled steps that saw a failure', (run) => run.sawFailure),
      total('Jobs with a key, of those', (run) => run.keyed),
      ...trials.map((name) => total(name, (run) => run.trials[name])),
      ...durable.map((name) => total(name, (run) => run.durable[name])),
      ...[...faults].map((name) => total(`Fault: ${name}`, (run) => run.faults.get(name))),
      total('Repeated runs, retries included', (run) => run.repeats),
      total('Unconfirmed dispatches that ran', (run) => run.storedUnconfirmed),
      total('Failed on purpose, then retried', (run) => run.failed.planned),
      total('Failed by stalls, then retried', (run) => run.failed.stalled),
      ...VIOLATIONS.map((kind) =>
        total(`**Violations: ${kind}**`, (r) => r.violations[kind].length)
      ),
    ]
  )
}
