import { ChainJob } from '../../../../index.ts'

export class LoadConfig extends ChainJob('reports.config')<{
  entry: true
  input: {}
  output: { title: string }
}> {
  async execute() {
    return { title: 'Sales' }
  }
}

export class FetchSource extends ChainJob('reports.fetch')<{
  entry: true
  input: string
  continueWith: ParseSource
}> {
  async execute() {
    return this.continueWith(ParseSource, { text: this.payload })
  }
}

export class ParseSource extends ChainJob('reports.parse')<{
  input: { text: string }
  output: { rows: number }
}> {
  async execute() {
    return { rows: this.payload.text.length }
  }
}

/** The same as ParseSource in all but name. */
export class ParseArchive extends ChainJob('reports.parse_archive')<{
  input: { text: string }
  output: { rows: number }
}> {
  async execute() {
    return { rows: this.payload.text.length }
  }
}

export class Report extends ChainJob('reports.build')<{
  entry: true
  input: { id: string }
  output: { url: string }
  blockers: [LoadConfig, ...FetchSource[]]
}> {
  async execute() {
    const [config, ...sources] = this.blockers
    return { url: `${config.output.title}/${sources.map((source) => source.output.rows)}` }
  }
}

export class Purge extends ChainJob('reports.purge')<{ entry: true; input: undefined }> {
  async execute() {
    await this.progress(100)
  }
}

/** Waits for chains of its own kind. */
export class Crawl extends ChainJob('reports.crawl')<{
  entry: true
  input: { links: string[] }
  output: { pages: number }
  continueWith: Merge
}> {
  async execute() {
    if (this.payload.links.length === 0) return { pages: 1 }
    const children = await Crawl.startMany(this.payload.links.map(() => ({ links: [] })))
    return this.continueWith(Merge, {}).toQueue('bulk').after(children).priority(1)
  }
}

export class Merge extends ChainJob('reports.merge')<{
  input: {}
  output: { pages: number }
  blockers: Crawl[]
}> {
  async execute() {
    return { pages: this.blockers.reduce((sum, { output }) => sum + output.pages, 1) }
  }
}

export class Tally extends ChainJob('reports.tally')<{
  entry: true
  input: {}
  output: { rows: number; errors: string[] }
  blockers: [LoadConfig, ...FetchSource[]]
  settled: true
}> {
  async execute() {
    const [, ...sources] = this.blockers
    const errors = this.blockers.flatMap((one) =>
      one.status === 'completed' ? [] : one.error.message
    )
    let rows = 0
    for (const source of sources) if (source.status === 'completed') rows += source.output.rows
    return { rows, errors }
  }
}

export class Survey extends ChainJob('reports.survey')<{
  entry: true
  input: {}
  continueWith: Tally
}> {
  async execute() {
    return this.continueWith(Tally, {})
      .afterSettled([await LoadConfig.start({})])
      .priority(1)
  }
}
