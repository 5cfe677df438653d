import type { VNode } from 'preact'

import { useLive } from '../live_data.ts'
import type { Reads } from '../types.ts'
import { Loaded } from '../components/loaded.tsx'
import { JobTable } from '../components/job_table.tsx'
import { Copy, ValueCard } from '../components/value.tsx'
import { ChainGraph } from '../components/chain_graph.tsx'
import { count, dateTime, duration, msSince } from '../format.ts'
import { chainHref, href, jobHref, navigate, useRoute } from '../router.ts'
import { JobActions, QueueObstacle, timing } from '../components/job_parts.tsx'
import { Badge, Card, Notice, PageHeader } from '../components/basics.tsx'

type ChainView = Reads['chain']

/** Where the chain is stuck, if it is, and why. */
function Diagnosis({ step }: { step: NonNullable<ChainView['current']> }): VNode | null {
  const { state, reason, lastError, failedBlockerId } = step
  const place = `step ${step.step! + 1}, ${step.name}`
  const link = (
    <a class="button" href={failedBlockerId ? chainHref(failedBlockerId) : jobHref(step.id)}>
      {failedBlockerId ? 'Open that chain' : 'Open the step'}
    </a>
  )
  const notice = (title: string, text: string): VNode => (
    <Notice state={state} title={title} action={link}>
      {text}
    </Notice>
  )

  if (state === 'failed') {
    return notice(`Failed at ${place}`, reason ? `${reason}.` : (lastError?.message ?? ''))
  }
  if (state === 'cancelled')
    return notice(`Cancelled at ${place}`, 'Retrying resumes it from there.')
  if (state === 'blocked') return notice(`Blocked at ${place}`, `${reason}.`)
  if (state === 'delayed' && lastError) {
    return notice(`Trying again at ${place}, ${timing(step)}`, lastError.message)
  }
  return <QueueObstacle job={step} />
}

function Chain({ chain }: { chain: ChainView }): VNode {
  const { id, name, current, createdAt, finishedAt, dependents } = chain
  const took = finishedAt && `ended after ${duration(msSince(createdAt) - msSince(finishedAt))}`
  const facts = [count(chain.stepCount, 'step'), `started ${dateTime(createdAt)}`, took]
  return (
    <>
      <PageHeader
        title={name}
        beside={<Badge state={chain.state} />}
        below={facts.filter(Boolean).join(' · ')}
        above={
          <nav class="crumbs" aria-label="Breadcrumb">
            <a href={href('chains')}>Chains</a>/<code>{id}</code>
            <Copy text={id} what="id" />
          </nav>
        }
      >
        {current && (
          <JobActions
            job={current}
            subject={`the chain “${name}”`}
            onDeleted={() => navigate(href('chains'))}
          />
        )}
      </PageHeader>

      {current && <Diagnosis step={current} />}
      <Card>
        <ChainGraph chain={chain} />
      </Card>
      {chain.output && <ValueCard title="Output" value={chain.output} />}
      {dependents.length > 0 && (
        <Card title="Steps that need this chain">
          <JobTable jobs={dependents} />
        </Card>
      )}
    </>
  )
}

export function ChainPage({ id }: { id: string }): VNode {
  const live = useLive('chain', { id, from: useRoute().query.get('from') })
  return <Loaded live={live}>{(chain) => <Chain chain={chain} />}</Loaded>
}
