import { test } from '@japa/runner'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { existsSync, globSync, readFileSync } from 'node:fs'

import { ConsumerProject } from '../types/consumer_project.ts'

const ROOT = fileURLToPath(new URL('../../', import.meta.url))
const PAGES = globSync(['*.md', 'docs/*.md'], { cwd: ROOT }).sort()
const ALIASED = ['jobs', 'services', 'models', 'middleware', 'slices', 'listeners']

const read = (page: string) => readFileSync(join(ROOT, page), 'utf8')
const prose = (page: string) => read(page).replace(/^```[^]*?^```/gm, '')

function anchorsOf(page: string): string[] {
  const headings = [...prose(page).matchAll(/^#+ (.*)$/gm)]
  return headings.map(([, text]) =>
    text
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-')
  )
}

/** A page's first block titled with a path under app/ is put there, for other blocks to import. */
function examplesOf(page: string): [file: string, code: string][] {
  const titles = new Set<string>()
  return [...read(page).matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code], index) => {
    const title = /^\/\/ title: (app\/\S+)/.exec(code)?.[1]
    if (!title || titles.has(title))
      return [`examples/${page.replace(/\W/g, '_')}_${index + 1}.ts`, code]
    titles.add(title)
    return [title, code]
  })
}

test.group('Docs', () => {
  test('every TypeScript example compiles against the declarations', async ({
    assert,
    cleanup,
  }) => {
    const project = await ConsumerProject.create()
    cleanup(() => project.remove())

    const examples = PAGES.flatMap(examplesOf)
    const files = examples.map(([file]) => file)
    assert.isAbove(files.length, 20)
    assert.deepEqual(files, [...new Set(files)])
    for (const [file, code] of examples) project.write(`docs/${file}`, code)

    const imports = Object.fromEntries(ALIASED.map((name) => [`#${name}/*`, `./app/${name}/*.js`]))
    imports['#start/*'] = './start/*.js'
    project.write('docs/package.json', JSON.stringify({ type: 'module', imports }))
    project.write('docs/bootstrap.ts', `import '@adonisjs/queue/plugins/japa'`)

    const { ok, output } = await project.compile('docs', { noEmit: true, noUnusedLocals: false })
    assert.isTrue(ok, output)
  }).timeout(180_000)

  test('every link leads to a file and a heading that exist', ({ assert }) => {
    const broken = PAGES.flatMap((page) =>
      [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(
        ([link, path, anchor]) => {
          const target = path ? join(dirname(page), path) : page
          const exists =
            existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
          return exists ? [] : `${page}: ${link}`
        }
      )
    )
    assert.deepEqual(broken, [])
  })

  test('the README lists every page', ({ assert }) => {
    for (const page of PAGES.filter((one) => one.startsWith('docs/'))) {
      assert.include(read('README.md'), `(${page})`)
    }
  })
})
