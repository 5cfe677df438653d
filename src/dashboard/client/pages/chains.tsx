import type { VNode } from 'preact'

import type { Reads } from '../types.ts'
import { usePagedList } from '../paged_list.ts'
import { Loaded } from '../components/loaded.tsx'
import { capitalized, shortId } from '../format.ts'
import { problemOf } from '../components/job_parts.tsx'
import { ListFooter } from '../components/list_footer.tsx'
import { SearchField } from '../components/job_filters.tsx'
import { chainHref, href, jobHref, navigate, useRoute } from '../router.ts'
import { Badge, Card, Empty, PageHeader, Time } from '../components/basics.tsx'

const TABS = [undefined, 'running', 'failed', 'cancelled', 'completed']

function ChainTable({ chains }: Pick<Reads['chains'], 'chains'>): VNode {
  return (
    <table class="stacks jobs">
      <thead>
        <tr>
          <th>Entry step</th>
          <th>State</th>
          <th>Latest step</th>
          <th class="number">Steps</th>
          <th class="number">Started</th>
        </tr>
      </thead>
      <tbody>
        {chains.map(({ id, name, state, stepCount, createdAt, current }) => (
          <tr key={id}>
            <td class="lead wide">
              <div class="job-name">
                <a class="row-link" href={chainHref(id)}>
                  {name}
                </a>
                <code class="faint">{shortId(id)}</code>
              </div>
              {problemOf(current) && <p class="problem">{problemOf(current)}</p>}
            </td>
            <td>
              <Badge state={state === 'running' ? 'active' : state}>{capitalized(state)}</Badge>
            </td>
            <td class="muted clipped">
              <a href={jobHref(current.id)}>{current.name}</a>
              {state === 'running' && ` · ${current.state}`}
            </td>
            <td class="number muted optional">{stepCount}</td>
            <td class="number muted">
              <Time at={createdAt} />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  )
}

export function ChainsPage(): VNode {
  const { query } = useRoute()
  const [state, name] = ['state', 'name'].map((key) => query.get(key) ?? undefined)
  const list = usePagedList('chains', { state, name })
  const search = (text: string): void => navigate(href('chains', { state, name: text }))
  return (
    <>
      <PageHeader title="Chains" />
      <Card>
        <nav class="tabs" aria-label="States">
          {TABS.map((tab) => (
            <a
              href={href('chains', { state: tab, name })}
              aria-current={tab === state ? 'page' : undefined}
            >
              {capitalized(tab ?? 'all')}
            </a>
          ))}
        </nav>
        <div class="toolbar">
          <div class="controls filters">
            <SearchField label="Exact entry step" value={name} apply={search} />
          </div>
        </div>
        <Loaded live={list.live}>
          {({ chains, partial }) => (
            <>
              {chains.length > 0 ? (
                <ChainTable chains={chains} />
              ) : (
                <Empty icon="chain" title={partial ? 'None found so far' : 'No chains match'}>
                  {partial
                    ? 'There are too many jobs to search at once. Choosing a state makes it quicker.'
                    : 'A chain is listed from its start until its retention ends.'}
                </Empty>
              )}
              <ListFooter list={list} shown={chains.length} noun="chain" />
            </>
          )}
        </Loaded>
      </Card>
    </>
  )
}
