import type { Dialect } from '../dialects/contract.ts'

const NAME = /"(?:[^"]|"")*"|`(?:[^`]|``)*`/
const COMMENT = /--[^\n]*|\/\*[^]*?\*\//
const WORD = /(?:::)?[\p{L}\p{N}_$]+/u
const tokenizer = (text: RegExp) =>
  new RegExp([text, NAME, COMMENT, WORD, /\s+|[^]/].map(({ source }) => source).join('|'), 'gu')

const STANDARD_TOKENS = tokenizer(/'(?:[^']|'')*'/)
const MYSQL_TOKENS = tokenizer(/'(?:[^'\\]|''|\\[^])*'/)

/** A definition as the server prints it, read just far enough to tell names from quoted text. */
export class DdlText {
  #tokens: string[]
  #dialect: Dialect

  constructor(text: string, dialect: Dialect) {
    const tokens = text.trim().match(dialect.name === 'MySQL' ? MYSQL_TOKENS : STANDARD_TOKENS)

    // MySQL runs what is in its comments.
    const isRemark = (token: string) => dialect.name !== 'MySQL' && /^(--|\/\*)/.test(token)
    this.#tokens = (tokens ?? []).map((token) => (isRemark(token) ? ' ' : token))
    this.#dialect = dialect
  }

  toString(): string {
    return this.#tokens.join('').trim()
  }

  /** The items of its first list, which in CREATE TABLE are the columns and constraints. */
  items(): DdlText[] {
    const items = ['']
    let depth = 1
    for (const token of this.#tokens.slice(this.#tokens.indexOf('(') + 1)) {
      if (token === '(') depth++
      if (token === ')' && --depth === 0) break
      if (token === ',' && depth === 1) items.push('')
      else items[items.length - 1] += token
    }
    return items.map((item) => new DdlText(item, this.#dialect))
  }

  /** From its first list on, which in CREATE INDEX is all that follows the table. */
  fromList(): string {
    return this.#tokens.slice(this.#tokens.indexOf('(')).join('')
  }

  /** Its words and names in order, without their quotes. */
  get words(): string[] {
    return this.#tokens.filter(isWord).map(unquoted)
  }

  /** Tests it with quoted text left out. */
  says(keywords: RegExp): boolean {
    return keywords.test(this.#tokens.map((token) => (/^['"`]/.test(token) ? '?' : token)).join(''))
  }

  /** In lower case, the names in its lists and expressions that may be columns of its own table. */
  get mentions(): string[] {
    return this.#mentionPlaces().map((place) => unquoted(this.#tokens[place]).toLowerCase())
  }

  /** With those mentions replaced that `names` has. */
  renaming(names: Map<string, string>): DdlText {
    const tokens = [...this.#tokens]
    for (const place of this.#mentionPlaces()) {
      const old = unquoted(tokens[place]).toLowerCase()
      const name = names.get(old)
      if (name && name.toLowerCase() !== old) tokens[place] = this.#dialect.quote(name)
    }
    return new DdlText(tokens.join(''), this.#dialect)
  }

  /** What follows its first few words. */
  after(count: number): string {
    const places = this.#tokens.flatMap((token, place) => (isWord(token) ? [place] : []))
    return this.#tokens.slice(places[count - 1] + 1).join('')
  }

  /** A column's definition without its NOT NULL. */
  nullable(): DdlText {
    let depth = 0
    const tokens = this.#tokens.map((token, place, all) => {
      if (token === '(') depth++
      if (token === ')') depth--
      const isNotNull = /^not\s+null$/i.test(all.slice(place, place + 3).join(''))
      return depth === 0 && isNotNull ? '' : token
    })
    return new DdlText(tokens.join(''), this.#dialect)
  }

  #mentionPlaces(): number[] {
    const places: number[] = []
    let isLocal = false
    let isForeign = false
    for (const [place, token] of this.#tokens.entries()) {
      if (/^references$/i.test(token)) isForeign = true
      if (token === '(') isLocal = true
      if (token === ')') isForeign = false
      const isFunction = this.#tokens[place + 1] === '(' && unquoted(token) === token
      if (isLocal && !isForeign && !isFunction && isWord(token)) places.push(place)
    }
    return places
  }
}

function isWord(token: string): boolean {
  return /^["`\p{L}_]/u.test(token)
}

function unquoted(token: string): string {
  const [quote] = token
  return quote === '"' || quote === '`'
    ? token.slice(1, -1).replaceAll(quote + quote, quote)
    : token
}
