/** A Lua file with the pieces that it includes. */
export interface Composition {
  text: string

  /** Each stretch of the text: its first line, its file within `lua/`, and its first line there. */
  origins: [line: number, file: string, fileLine: number][]
}

/** Where a line of the text was written, as `file:line`. */
export function originOf({ origins }: Composition, line: number): string {
  const [first, file, fileLine] = origins.findLast(([start]) => start <= line) ?? origins[0]
  return `${file}:${fileLine + line - first}`
}
