import { readdirSync, readFileSync } from 'node:fs'

import { SHARED } from './shared.ts'
import { CODECS } from './codecs.ts'
import type { Composition } from './composition.ts'

const LUA = new URL('../lua/', import.meta.url)
const COMMENT = /^ *--/
const INCLUDE = /^( *)-- @include (\S+)$/

/** Every script by its name. */
export function composeScripts(): Record<string, Composition> {
  return Object.fromEntries(luaFiles('').map((file) => [file.slice(0, -4), compose(file)]))
}

/** Paths within `lua/`. The folder is empty or ends with a slash. */
export function luaFiles(folder: string): string[] {
  const names = readdirSync(new URL(folder, LUA)).filter((name) => name.endsWith('.lua'))
  return names.sort().map((name) => folder + name)
}

/**
 * Replaces each `-- @include name` with `pieces/name.lua`, unless that piece is already in scope. An
 * indented one is local to its block, so a script pays for defining it only if it gets there.
 */
export function compose(entry: string): Composition {
  const lines: string[] = []
  const origins: Composition['origins'] = []

  function add(piece: string, file: string, text: string, inScope: Set<string>) {
    origins.push([lines.length + 1, file, 1])
    for (const [index, line] of text.trimEnd().split(/\r?\n/).entries()) {
      const where = `${file}:${index + 1}`
      lines.push(COMMENT.test(line) ? '' : withSharedValues(line, where))

      const [, indent, name] = INCLUDE.exec(line) ?? []
      if (!name || inScope.has(name)) continue

      // A block sees the piece that it is in, but not yet the pieces that include that one.
      add(name, ...readPiece(name, where), indent ? new Set(inScope).add(piece) : inScope)
      origins.push([lines.length + 1, file, index + 2])
    }
    inScope.add(piece)
  }

  const asPiece = /^pieces\/(.+)\.lua$/.exec(entry)?.[1] ?? ''
  add(asPiece, entry, readFileSync(new URL(entry, LUA), 'utf8'), new Set())
  return { text: lines.join('\n'), origins }
}

function readPiece(name: string, where: string): [file: string, text: string] {
  if (name in CODECS) return [`${name} (generated)`, CODECS[name]]
  const file = `pieces/${name}.lua`
  try {
    return [file, readFileSync(new URL(file, LUA), 'utf8')]
  } catch (cause) {
    throw new Error(`${where} includes ${file}, which cannot be read`, { cause })
  }
}

function withSharedValues(line: string, where: string): string {
  return line.replace(/\bshared\.(\w+(?:\.\w+)?)/g, (use, name: string) => {
    const value = SHARED[name]
    if (value === undefined) throw new Error(`${where} uses ${use}, which shared.ts does not have`)
    return literal(value)
  })
}

function literal(value: (typeof SHARED)[string]): string {
  if (typeof value === 'number') return String(value)
  if (typeof value === 'string') return `'${value.replaceAll('\0', '\\000')}'`
  return `{ ${value.map(literal).join(', ')} }`
}
