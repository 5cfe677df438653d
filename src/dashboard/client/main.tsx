import { render, type VNode } from 'preact'

import { root } from './settings.ts'
import { followTheme } from './theme.ts'
import { JobPage } from './pages/job.tsx'
import { JobsPage } from './pages/jobs.tsx'
import { ChainPage } from './pages/chain.tsx'
import { KeysPage } from './pages/keys.tsx'
import { StatsPage } from './pages/stats.tsx'
import { ChainsPage } from './pages/chains.tsx'
import { FailuresPage } from './pages/failures.tsx'
import { Shell } from './components/shell.tsx'
import { QueuesPage } from './pages/queues.tsx'
import { WorkersPage } from './pages/workers.tsx'
import { OverviewPage } from './pages/overview.tsx'
import { listenForShortcuts } from './keyboard.tsx'
import { followLinks, useRoute } from './router.ts'
import { SchedulesPage } from './pages/schedules.tsx'

function CurrentPage(): VNode {
  const { section, id } = useRoute()
  if (id)
    return section === 'chains' ? <ChainPage key={id} id={id} /> : <JobPage key={id} id={id} />
  if (section === 'queues') return <QueuesPage />
  if (section === 'jobs') return <JobsPage />
  if (section === 'failures') return <FailuresPage />
  if (section === 'stats') return <StatsPage />
  if (section === 'chains') return <ChainsPage />
  if (section === 'keys') return <KeysPage />
  if (section === 'schedules') return <SchedulesPage />
  if (section === 'workers') return <WorkersPage />
  return <OverviewPage />
}

followTheme()
followLinks()
listenForShortcuts()
render(
  <Shell>
    <CurrentPage />
  </Shell>,
  root
)
