import { dirname, join } from 'node:path'
import { mkdirSync, writeFileSync } from 'node:fs'

import { fixture, type TestApp } from '../support/app/main.ts'

/** Writes source files into the app's own folder, for tests that edit them. */
export function write(app: TestApp, files: Record<string, string>): void {
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(app.spec.root, path)), { recursive: true })
    writeFileSync(join(app.spec.root, path), contents)
  }
}

/** A job that records `version`, an expression, and waits for the gate that its payload names. */
export function jobSource(name: string, version: string, imports = ''): string {
  return `${imports}
import { Job } from ${JSON.stringify(fixture('../../index.ts'))}
import { gate, record } from ${JSON.stringify(fixture('../support/app/ledger.ts'))}

export default class ${name} extends Job<{ gate?: string }> {
  async execute() {
    record('started', { version: ${version}, stalls: this.context.stalledCount })
    if (this.payload.gate) await gate(this.payload.gate, this.signal)
    record('finished', { version: ${version} })
  }
}`
}
