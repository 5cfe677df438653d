import type { VNode } from 'preact'

import { count } from '../format.ts'
import type { PagedList } from '../paged_list.ts'

interface FooterProps {
  list: PagedList<'jobs' | 'chains'>
  shown: number
  noun: string
}

export function ListFooter({ list, shown, noun }: FooterProps): VNode | null {
  const { cursor, partial } = list.live.data!
  if (shown === 0 && !partial) return null
  return (
    <footer class="toolbar">
      <span class="muted">
        {count(shown, noun)} {partial ? 'found, with more to search' : 'shown'}
        {list.isFrozen && ' · updates paused'}
      </span>
      {cursor !== null && (
        <button class="button" disabled={list.isLoadingMore} onClick={list.loadMore}>
          {list.isLoadingMore ? 'Loading…' : partial ? 'Keep searching' : 'Load more'}
        </button>
      )}
    </footer>
  )
}
