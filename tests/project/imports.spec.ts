import { test } from '@japa/runner'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { globSync, readFileSync } from 'node:fs'

const SOURCE = fileURLToPath(new URL('../../src/', import.meta.url))

/** From the bottom up, as docs/architecture.md draws them. */
const LAYERS = [
  ['support'],
  ['stores', 'notifiers'],
  ['jobs', 'limits', 'outbox'],
  ['chains', 'durable', 'middleware', 'config', 'mail', 'insight'],
  ['scheduler'],
  ['worker', 'adapters', 'management'],
  ['testing', 'telemetry', 'dashboard', 'console', 'configure', 'app'],
]

const files = globSync('*/**/*.{ts,tsx}', { cwd: SOURCE })
const read = (file: string) => readFileSync(join(SOURCE, file), 'utf8')
const folderOf = (file: string) => file.split('/')[0]
const layerOf = (file: string) => LAYERS.findIndex((layer) => layer.includes(folderOf(file)))

function importsOf(file: string): string[] {
  const specifiers = [...read(file).matchAll(/(?:from |import ?\(?)'(\.[^']+)'/g)]
  return specifiers.map(([, specifier]) => join(dirname(file), specifier))
}

/** Each circle as the files on it. Imports of types alone, and lazy ones, count too. */
function findCircles(roots: string[], next: (file: string) => string[]): string[] {
  const circles: string[] = []
  const visited = new Set<string>()
  function visit(file: string, path: string[]) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' → '))
    if (visited.has(file)) return
    visited.add(file)
    for (const target of new Set(next(file))) visit(target, [...path, file])
  }
  for (const root of roots) visit(root, [])
  return circles
}

test.group('Architecture', () => {
  test('every folder has its layer', ({ assert }) => {
    assert.sameMembers([...new Set(files.map(folderOf))], LAYERS.flat())
  })

  test('no file imports from a layer above its own', ({ assert }) => {
    const upward = files.flatMap((file) =>
      importsOf(file)
        .filter((target) => layerOf(target) > layerOf(file))
        .map((target) => `${file} → ${target}`)
    )
    assert.deepEqual(upward, [])
  })

  test('no file imports itself through others', ({ assert }) => {
    const known: Record<string, string[]> = { a: ['b'], b: ['c', 'a'], c: [] }
    assert.deepEqual(
      findCircles(['a'], (file) => known[file]),
      ['a → b → a']
    )

    const sourcesOf = (file: string) => importsOf(file).filter((one) => /\.tsx?$/.test(one))
    assert.deepEqual(findCircles(files, sourcesOf), [])
  })

  test("the dashboard's server imports nothing from its client", ({ assert }) => {
    const isClient = (file: string) => file.startsWith('dashboard/client/')
    const server = files.filter((file) => !isClient(file))
    assert.deepEqual(server.flatMap(importsOf).filter(isClient), [])
  })

  test('only stores and notifiers contain SQL or Lua', ({ assert }) => {
    const query = /\b(SELECT .+ FROM|INSERT INTO|DELETE FROM)\b|redis\.call\(/
    const withQueries = files.filter((file) => query.test(read(file)))
    assert.isNotEmpty(withQueries)
    assert.deepEqual(
      withQueries.filter((file) => layerOf(file) !== 1),
      []
    )
  })
})
