/** Compared left to right. No two members of a set may have the same rank. */
export type Rank = readonly number[]

interface Entry<T> {
  value: T
  rank: Rank
}

const CHUNK_SIZE = 256

function compare(a: Rank, b: Rank): number {
  const index = a.findIndex((part, at) => part !== b[at])
  return index < 0 ? 0 : a[index] - b[index]
}

/** The first index at which `reached` holds, given that it holds from there on. */
function bisect<T>(list: T[], reached: (item: T) => boolean): number {
  let low = 0
  let high = list.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (reached(list[middle])) high = middle
    else low = middle + 1
  }
  return low
}

/** A sorted set, kept in short chunks so that a change moves few members however many there are. */
export class OrderedSet<T> {
  #chunks: Entry<T>[][] = []
  #ranks = new Map<T, Rank>()

  get size(): number {
    return this.#ranks.size
  }

  get first(): T | undefined {
    return this.#chunks[0]?.[0].value
  }

  has(value: T): boolean {
    return this.#ranks.has(value)
  }

  /** Adds the value, or moves it. */
  set(value: T, rank: Rank): void {
    this.delete(value)
    this.#ranks.set(value, rank)
    if (this.#chunks.length === 0) return void this.#chunks.push([{ value, rank }])

    const [chunkIndex, index] = this.#locate(rank)
    const chunk = this.#chunks[chunkIndex]
    chunk.splice(index, 0, { value, rank })
    if (chunk.length > CHUNK_SIZE * 2) {
      this.#chunks.splice(chunkIndex + 1, 0, chunk.splice(CHUNK_SIZE))
    }
  }

  delete(value: T): void {
    const rank = this.#ranks.get(value)
    if (!rank) return
    this.#ranks.delete(value)

    const [chunkIndex, index] = this.#locate(rank)
    this.#chunks[chunkIndex].splice(index, 1)
    if (this.#chunks[chunkIndex].length === 0) this.#chunks.splice(chunkIndex, 1)
  }

  /** The first member ranked after `rank`, which need not be any member's. */
  after(rank: Rank): Entry<T> | undefined {
    const isLater = (entry: Entry<T>): boolean => compare(entry.rank, rank) > 0
    const chunk = this.#chunks[bisect(this.#chunks, (entries) => isLater(entries.at(-1)!))]
    return chunk?.[bisect(chunk, isLater)]
  }

  /** In order. The set may be changed meanwhile. */
  *entries(after: Rank = [-Infinity]): Generator<Entry<T>> {
    for (let entry = this.after(after); entry; entry = this.after(entry.rank)) yield entry
  }

  /** The members whose rank starts with `limit` or less. */
  *upTo(limit: number): Generator<T> {
    for (const { value, rank } of this.entries()) {
      if (rank[0] > limit) return
      yield value
    }
  }

  #locate(rank: Rank): [chunk: number, index: number] {
    const reached = (entry: Entry<T>): boolean => compare(entry.rank, rank) >= 0
    const found = bisect(this.#chunks, (entries) => reached(entries.at(-1)!))
    const chunk = Math.min(found, this.#chunks.length - 1)
    return [chunk, bisect(this.#chunks[chunk], reached)]
  }
}
