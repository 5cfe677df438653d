import { checkLimit } from '../management/input.ts'

interface Place {
  limit: number
  cursor: string | null
}

/** Follows a search's short pages until it has `limit` items or reaches the end. */
export async function fillList<Item>(
  from: Partial<Place>,
  readPage: (place: Place) => Promise<[items: Item[], cursor: string | null]>
): Promise<[items: Item[], cursor: string | null]> {
  const limit = checkLimit(from.limit)
  const items: Item[] = []
  let cursor = from.cursor ?? null
  do {
    const [found, next] = await readPage({ limit: limit - items.length, cursor })
    items.push(...found)
    cursor = next
  } while (cursor !== null && items.length < limit)
  return [items, cursor]
}
