import { useEffect, useMemo, useState } from 'preact/hooks'

import { useShared } from './shared_value.ts'
import { read, type ApiError } from './api.ts'
import type { Params, Reads } from './types.ts'
import { revision, useLive, type Live } from './live_data.ts'

const ITEMS_PER_SEARCH = 50

/** Each of these routes has its items under its own name. */
type ListName = 'jobs' | 'chains'

export interface PagedList<Name extends ListName> {
  live: Live<Reads[Name]>
  isFrozen: boolean
  isLoadingMore: boolean
  loadMore(): void
}

function itemsOf(page: Reads[ListName]): { id: string }[] {
  return 'jobs' in page ? page.jobs : page.chains
}

/** What changed state between two pages may be on both. */
function joined<Name extends ListName>(name: Name, earlier: Reads[Name], later: Reads[Name]) {
  const byId = new Map([...itemsOf(earlier), ...itemsOf(later)].map((item) => [item.id, item]))
  return { ...earlier, ...later, [name]: [...byId.values()] }
}

/** The first page is live. Once more is loaded the list stands still, until a filter or a job changes. */
export function usePagedList<Name extends ListName>(
  name: Name,
  filter: Params,
  holdStill = false
): PagedList<Name> {
  type Page = Reads[Name]
  const visit = useMemo(() => new AbortController(), [JSON.stringify(filter), useShared(revision)])
  useEffect(() => () => visit.abort(), [visit])

  const [state, setState] = useState<Live<Page> & { visit: AbortController; loading?: boolean }>()
  const extended = state?.visit === visit ? state : undefined
  const isFrozen = holdStill || extended !== undefined
  const firstPage = useLive(name, filter, isFrozen)
  const live = extended ?? firstPage

  /** Goes on through a search's short pages, showing what it finds. */
  async function extend(data: Page): Promise<void> {
    const enough = itemsOf(data).length + ITEMS_PER_SEARCH
    setState({ visit, data, loading: true })
    try {
      do {
        const next = await read(name, { ...filter, cursor: data.cursor }, visit.signal)
        data = joined(name, data, next)
        setState({ visit, data, loading: data.partial })
      } while (data.partial && itemsOf(data).length < enough)
      setState({ visit, data })
    } catch (error) {
      if (!visit.signal.aborted) setState({ visit, data, error: error as ApiError })
    }
  }

  const isLoadingMore = extended?.loading ?? false
  return { live, isFrozen, isLoadingMore, loadMore: () => void extend(live.data!) }
}
