import Charge from './steps/charge.ts'
import type Welcome from './steps/welcome.ts'
import { findMail } from '../mailer/index.ts'
import { defineConfig, Job, type Chain } from '../../../index.ts'
import type { ChainOutput, ChainProgress, JobOptions, Slice } from '../../../src/types.ts'
import { type Crawl, FetchSource, LoadConfig, Purge, Report, Tally } from './steps/reports.ts'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false

/** Compiles only if the value has exactly this type: no wider, no narrower, and not `any`. */
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void

// @ts-expect-error Expected 2 arguments
is<number>()(JSON.parse('1'))

const charge = await Charge.start({ subscriptionId: 1, cycle: 1 })
  .toQueue('billing')
  .priority(1)
  .group('renewals')
  .in('1m')
  .at(new Date())
  .with('sync')
  .useTransaction(undefined)
  .dedup({ id: '1' })
is<{ total: number } | { cancelled: true } | { cancelled: false; reason: 'unknown' }>()(
  await charge.result()
)
is<'billing.charge'>()(charge.name)
is<'billing.charge'>()(Charge.jobName)
await Charge.schedule({ subscriptionId: 1, cycle: 1 }).every('30d')

const config = await LoadConfig.start({})
const sources = await FetchSource.startMany(['a', 'b'])
const report = await Report.start({ id: '1' })
  .in('1s')
  .after([config, ...sources])
  .priority(2)
is<{ url: string }>()(await report.result({ timeout: '1m', signal: AbortSignal.timeout(1) }))
is<{ rows: number }>()(await sources[0].result())
is<Chain<Report> | null>()(await Report.find(report.id))
is<Chain<Report>[]>()(
  await Report.startMany([{ id: '1' }])
    .after([config])
    .run()
)
is<[Chain<LoadConfig>]>()(await Promise.all([LoadConfig.start({})]))

const tally = await Tally.start({}).afterSettled([config, ...sources])
is<{ rows: number; errors: string[] }>()(await tally.result())
is<ChainProgress>()(await tally.progress())
is<Chain<Tally>[]>()(await Tally.startMany([{}]).afterSettled([config]))

const purge = await Purge.start(undefined)
is<Promise<void>>()(purge.result())
is<number>()(({} as ChainOutput<Crawl>).pages)

const mail = (await findMail('1'))!
is<{ deliveredTo: string; queue: string }>()(await mail.result())
is<{ deliveredTo: string; queue: string }>()({} as ChainOutput<Welcome>)

export class Configured extends Purge {
  static options: JobOptions = { timeout: '1m' }
}

// Plain jobs have no name in the types, and a list built at run time has no known members.
class Plain extends Job<{ id: number }> {
  async execute() {}
}
const jobs = [async () => ({ default: Plain })]
const computed: Slice[] = []
defineConfig({
  default: 'a',
  adapters: {},
  slices: [
    { name: 'a', jobs },
    { name: 'b', jobs: [] },
  ],
})
defineConfig({ default: 'a', adapters: {}, slices: computed })
defineConfig({ default: 'a', adapters: {} })
