import { join } from 'node:path'
import { readFileSync } from 'node:fs'

import { ROOT } from '../../scripts/demo/processes.ts'

/** What one section of a docs page tells its reader to type, save and open. */
export function sectionOf(page: string, heading: string) {
  const sections = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^## /m)
  const text = sections.find((section) => section.startsWith(`${heading}\n`))
  if (!text) throw new Error(`${page} has no section "${heading}"`)

  const scripts = [...text.matchAll(/^```sh\n([^]*?)\n```/gm)]
  const files = [...text.matchAll(/^```ts\n\/\/ title: (\S+)\n([^]*?)^```/gm)]
  return {
    commands: scripts.flatMap(([, script]) => script.split('\n')),
    files: Object.fromEntries(files.map(([, path, code]) => [path, code])),
    path: /`http:\/\/localhost:3333(\S+)`/.exec(text)?.[1],
  }
}
