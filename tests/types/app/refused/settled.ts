import { ChainJob } from '../../../../index.ts'
import { FetchSource, LoadConfig, Report, Tally } from '../steps/reports.ts'

const config = await LoadConfig.start({})
const source = await FetchSource.start('a')

// @ts-expect-error 'reports.tally' declares settled blockers: pass their chains to .afterSettled([...])
await Tally.start({})

// @ts-expect-error 'reports.tally' declares settled blockers: pass their chains to .afterSettled([...])
await Tally.start({}).after([config])

// @ts-expect-error 'reports.build' expects its blockers to complete: add 'settled: true' to its definition
await Report.start({ id: '1' }).afterSettled([config])

// @ts-expect-error 'reports.fetch' declares no blockers
await FetchSource.start('a').afterSettled([config])

// @ts-expect-error Type '"reports.fetch"' is not assignable to type '"reports.config"'
await Tally.start({}).afterSettled([source, config])

export class Unchecked extends ChainJob('unchecked')<{
  input: {}
  continueWith: Tally | Report
  blockers: [LoadConfig]
  settled: true
}> {
  async execute() {
    // @ts-expect-error Property 'output' does not exist on type
    console.log(this.blockers[0].output)

    // @ts-expect-error Property 'error' does not exist on type
    console.log(this.blockers[0].error)

    // @ts-expect-error 'reports.build' expects its blockers to complete
    this.continueWith(Report, { id: '1' }).afterSettled([config])

    // @ts-expect-error 'reports.tally' declares settled blockers
    return this.continueWith(Tally, {}).after([config])
  }
}

export class Forgetful extends ChainJob('forgetful')<{ input: {}; continueWith: Tally }> {
  // @ts-expect-error 'reports.tally' declares settled blockers
  async execute() {
    return this.continueWith(Tally, {})
  }
}
