import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'

import { href, useRoute } from '../router.ts'
import { revision } from '../live_data.ts'
import { settings } from '../settings.ts'
import { usePagedList } from '../paged_list.ts'
import { ListFooter } from '../components/list_footer.tsx'
import { Loaded } from '../components/loaded.tsx'
import { JobTable } from '../components/job_table.tsx'
import { Card, Empty, Notice, PageHeader } from '../components/basics.tsx'
import { FilterActions, SelectionActions } from '../components/bulk_actions.tsx'
import { FilterFields, isSearch, StateTabs, type Filter } from '../components/job_filters.tsx'

function NoJobs({ filter, partial }: { filter: Filter; partial: boolean }): VNode {
  if (partial) {
    return (
      <Empty icon="search" title="None found so far">
        There are too many jobs to search at once. Choosing a queue and a state makes it quicker.
      </Empty>
    )
  }
  const hint =
    filter.name || filter.groupId
      ? 'A name or a group must match exactly, in case too.'
      : filter.search
        ? 'Only jobs that are still stored can be found.'
        : 'Jobs appear here as they reach this state.'
  const removed = 'A completed job is removed, unless its “removeOnComplete” option keeps it.'
  return (
    <Empty icon="inbox" title={`No ${filter.state ?? ''} jobs${isSearch(filter) ? ' match' : ''}`}>
      {!isSearch(filter) && (filter.state ?? 'completed') === 'completed' ? removed : hint}
    </Empty>
  )
}

export function JobsPage(): VNode {
  const { query } = useRoute()
  const given = ['queue', 'state', 'name', 'groupId', 'failure', 'search'].filter((key) =>
    query.get(key)
  )
  const filter: Filter = Object.fromEntries(given.map((key) => [key, query.get(key)]))

  const [ids, setIds] = useState<ReadonlySet<string>>(new Set())
  useEffect(() => {
    setIds(new Set())
    return revision.watch(() => setIds(new Set()))
  }, [String(query)])

  // Rows must not move under a selection.
  const list = usePagedList('jobs', filter, ids.size > 0)
  const listed = list.live.data?.jobs ?? []
  const selected = listed.filter(({ id }) => ids.has(id))

  return (
    <>
      <PageHeader
        title="Jobs"
        below={
          filter.failure && (
            <>
              Of one <a href={href('failures')}>failure group</a>.
            </>
          )
        }
      />
      <Card>
        <StateTabs filter={filter} />
        <div class="toolbar">
          <FilterFields filter={filter} />
          {selected.length > 0 && <SelectionActions jobs={selected} />}
          {selected.length === 0 && listed.length > 0 && <FilterActions filter={filter} />}
        </div>
        <Loaded live={list.live}>
          {({ jobs, partial, skippedPayloads }) => (
            <>
              {skippedPayloads && (
                <Notice state="warning" title="Some payloads were not searched">
                  They are encrypted, or cannot be read or redacted.
                </Notice>
              )}
              {jobs.length === 0 ? (
                <NoJobs filter={filter} partial={partial} />
              ) : (
                <JobTable
                  jobs={jobs}
                  selection={settings.readOnly ? undefined : { ids, set: setIds }}
                />
              )}
              <ListFooter list={list} shown={jobs.length} noun="job" />
            </>
          )}
        </Loaded>
      </Card>
    </>
  )
}
