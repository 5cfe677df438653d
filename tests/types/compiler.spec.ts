import { join } from 'node:path'
import { test } from '@japa/runner'
import { globSync, readFileSync } from 'node:fs'

import { ConsumerProject } from './consumer_project.ts'

const MARK = /\/\/ @ts-expect-error (.+)/
const MAILER = 'node_modules/@acme/mailer'

/** In the checkout the fixtures import the source. Their copies import the installed packages. */
const INSTALLED_PATHS: [RegExp, string][] = [
  [/'(\.\.\/)+index\.ts'/g, `'@adonisjs/queue'`],
  [/'(\.\.\/)+src\/types\.ts'/g, `'@adonisjs/queue/types'`],
  [/'(\.\.\/)+src\/middleware\/main\.ts'/g, `'@adonisjs/queue/middleware'`],
  [/'(\.\.\/)+providers\/queue_provider\.ts'/g, `'@adonisjs/queue/queue_provider'`],
  [/'(\.\.\/)+mailer\/index\.ts'/g, `'@acme/mailer'`],
]

function sourcesIn(folder: string) {
  return globSync(`${folder}/**/*.ts`, { cwd: import.meta.dirname }).map((file) => ({
    file,
    text: readFileSync(join(import.meta.dirname, file), 'utf8'),
  }))
}

/** Each mark says what the compiler must print for the line below it. */
const refusals = sourcesIn('app').flatMap(({ file, text }) =>
  text.split('\n').flatMap((line, index) => {
    const message = MARK.exec(line)?.[1]
    return message ? [{ place: `${file}:${index + 2}`, message }] : []
  })
)

function readErrors(output: string) {
  const reports = output.split(/^(?=\S)/m).filter((report) => report.trim())
  return reports.map((text) => {
    const [, file, line] = /^(.+?)\((\d+),/.exec(text) ?? []
    return { place: `${file}:${line}`, text }
  })
}

test.group('types | an app and a slice from npm, through emitted declarations', (group) => {
  let project: ConsumerProject
  let mailerOutput: string
  let errors: ReturnType<typeof readErrors>

  group.setup(async () => {
    project = await ConsumerProject.create()
    for (const { file, text } of [...sourcesIn('mailer'), ...sourcesIn('app')]) {
      const installed = INSTALLED_PATHS.reduce((all, [from, to]) => all.replace(from, to), text)
      project.write(file, installed.replaceAll('@ts-expect-error', 'Refused:'))
    }

    const manifest = { name: '@acme/mailer', type: 'module', exports: './index.js' }
    project.write(`${MAILER}/package.json`, JSON.stringify(manifest))
    const mailer = await project.compile('mailer', { declaration: true, outDir: `../${MAILER}` })
    mailerOutput = mailer.output

    const app = await project.compile('app', { outDir: '../built' })
    errors = readErrors(app.output)
  })
  group.teardown(() => project?.remove())

  test('the slice emits declarations that name only public paths', ({ assert }) => {
    assert.equal(mailerOutput, '')

    const files = globSync(join(project.path, MAILER, '*.d.ts'))
    const declarations = files.map((file) => readFileSync(file, 'utf8')).join('\n')
    assert.include(declarations, 'import("@adonisjs/queue").ChainJobClass<"mailer.send">')
    assert.notMatch(declarations, /\bany\b|@adonisjs\/queue\/build/)
  })

  test('everything that is not marked compiles', ({ assert }) => {
    const marked = new Set(refusals.map(({ place }) => place))
    const unexpected = errors.filter(({ place }) => !marked.has(place))
    assert.equal(unexpected.map(({ text }) => text).join(''), '')
  })

  test('refuses {place}: {message}')
    .with(refusals)
    .run(({ assert }, { place, message }) => {
      const printed = errors.filter((error) => error.place === place).map(({ text }) => text)
      assert.include(printed.join(''), message)
    })

  test('the built app runs a chain through the installed slice', async ({ assert }) => {
    const { ok, output } = await project.node('built/main.js')

    assert.equal(output, '{"deliveredTo":"manager of ada","queue":"mail"}\n')
    assert.isTrue(ok)
  })
})
