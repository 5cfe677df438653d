// Runs luacheck on the Redis scripts as they are composed, and reports by file and line.
import { join } from 'node:path'
import { tmpdir } from 'node:os'
import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'

import { compose, luaFiles } from '../src/stores/redis/composer/compose.ts'
import { originOf, type Composition } from '../src/stores/redis/composer/composition.ts'

/** Codes that say that a name or a value is never used. */
const UNUSED = /^W2/

const OPTIONS = [
  ...['--no-config', '--std=lua51', '--formatter=plain', '--codes', '--no-max-line-length'],
  ...['--read-globals', 'redis', 'cmsgpack', 'struct', 'KEYS', '--globals', 'ARGV'],
]

interface Warning {
  unit: Composition
  origin: string
  code: string
  message: string
}

function luacheck(units: Composition[]): Warning[] {
  const cwd = mkdtempSync(join(tmpdir(), 'queue-lua-'))
  try {
    for (const [index, { text }] of units.entries()) writeFileSync(join(cwd, `${index}.lua`), text)
    const run = spawnSync('luacheck', ['.', ...OPTIONS], { cwd, encoding: 'utf8' })
    if (run.error)
      throw new Error('Cannot run luacheck. On Debian, install lua-check', { cause: run.error })
    if (run.status === null || run.status > 2) throw new Error(run.stdout + run.stderr)

    const found = [...run.stdout.matchAll(/(\d+)\.lua:(\d+):\d+: \((\w+)\) (.*)/g)]
    return found.flatMap(([, index, line, code, text]) => {
      const unit = units[Number(index)]
      if (shadowsIncluder(unit, Number(line), code, text)) return []
      const message = text.replace(/on line (\d+)/, (_, at) => `at ${originOf(unit, Number(at))}`)
      return { unit, origin: originOf(unit, Number(line)), code, message }
    })
  } finally {
    rmSync(cwd, { recursive: true })
  }
}

/** A piece's own names may be those of a function that includes it. */
function shadowsIncluder(unit: Composition, line: number, code: string, message: string): boolean {
  const shadowed = Number(/^shadowing upvalue .* on line (\d+)/.exec(message)?.[1])
  if (!shadowed) return false
  const [file, otherFile] = [line, shadowed].map((at) => originOf(unit, at).split(':')[0])
  return file !== otherFile && (code === 'W432' || unit.text.split('\n')[shadowed - 1][0] === ' ')
}

function timesIncluded(file: string, scripts: Composition[]): number {
  const starts = scripts.flatMap(({ origins }) => origins.filter(([, , line]) => line === 1))
  return starts.filter(([, included]) => included === file).length
}

// Each piece is also checked alone, so that it includes all that it uses.
const scripts = luaFiles('').map(compose)
const pieces = luaFiles('pieces/')
const warnings = luacheck([...scripts, ...pieces.map(compose)]).filter(
  ({ unit, code }) => scripts.includes(unit) || !UNUSED.test(code)
)

// What a piece defines is unused only if none of the scripts that include it has a use for it.
const problems = [...Map.groupBy(warnings, ({ origin, message }) => `${origin}: ${message}`)]
  .filter(([, [{ origin, code }, ...repeats]]) => {
    return !UNUSED.test(code) || repeats.length + 1 >= timesIncluded(origin.split(':')[0], scripts)
  })
  .map(([problem]) => problem)
for (const piece of pieces) {
  if (timesIncluded(piece, scripts) === 0) problems.push(`${piece}: no script includes it`)
}

for (const problem of problems) console.error(`src/stores/redis/lua/${problem}`)
process.exitCode = problems.length > 0 ? 1 : 0
