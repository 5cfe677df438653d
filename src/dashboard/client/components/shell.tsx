import { useMemo, useState } from 'preact/hooks'
import type { ComponentChildren, VNode } from 'preact'

import { Icon } from './icon.tsx'
import { Dialog } from './dialog.tsx'
import { Toasts } from './toasts.tsx'
import { Finder } from './finder.tsx'
import { errorTitle } from './loaded.tsx'
import { toggleTheme } from '../theme.ts'
import { SECTIONS } from '../sections.ts'
import type { Summary } from '../types.ts'
import { Badge, Notice } from './basics.tsx'
import { href, useRoute } from '../router.ts'
import { showShortcuts } from '../keyboard.tsx'
import { totalOf, totalText } from '../queues.ts'
import { adapter, settings } from '../settings.ts'
import { relative, setServerTime } from '../format.ts'
import { SummaryContext, useLive } from '../live_data.ts'

/** A phone's bar has room for this many, and shows the others under "More". */
const ALWAYS_SHOWN = 5

function Navigation({ summary }: { summary: Summary | undefined }): VNode {
  const { section } = useRoute()
  const failed = totalOf(summary?.queues ?? [], ['failed'])
  const [showsMore, setShowsMore] = useState(false)
  const isUnderMore = SECTIONS.findIndex(({ path }) => path === section) >= ALWAYS_SHOWN
  return (
    <nav aria-label="Sections">
      <button
        class={isUnderMore ? 'more current' : 'more'}
        aria-expanded={showsMore}
        onClick={() => setShowsMore(!showsMore)}
      >
        <Icon name="dots" />
        More
      </button>
      {SECTIONS.map(({ path, title, icon }, at) => (
        <a
          href={href(path)}
          class={at < ALWAYS_SHOWN ? undefined : 'extra'}
          aria-current={path === section ? 'page' : undefined}
          onClick={() => setShowsMore(false)}
        >
          <Icon name={icon} />
          {title}
          {path === 'failures' && failed.amount > 0 && (
            <span class="tally" data-state="failed">
              {totalText(failed, true)}
            </span>
          )}
          {path === 'workers' && summary && <span class="tally">{summary.workers.length}</span>}
        </a>
      ))}
    </nav>
  )
}

function AdapterChoice(): VNode | null {
  const { adapters, defaultAdapter } = settings
  if (adapters.length < 2) return null
  const choose = (name: string): void => {
    location.assign(href('', { adapter: name === defaultAdapter ? undefined : name }))
  }
  return (
    <label class="adapter">
      <span>Adapter</span>
      <select
        value={adapter ?? defaultAdapter}
        onChange={(event) => choose(event.currentTarget.value)}
      >
        {adapters.map((name) => (
          <option value={name}>{name}</option>
        ))}
      </select>
    </label>
  )
}

export function Shell({ children }: { children: ComponentChildren }): VNode {
  const summary = useLive('summary')
  const { data, error } = summary
  useMemo(() => data && setServerTime(data.now), [data])

  return (
    <SummaryContext.Provider value={summary}>
      <a class="skip button" href="#content">
        Skip to content
      </a>
      <aside class="sidebar">
        <div class="brand">
          <img src={document.querySelector<HTMLLinkElement>('link[rel=icon]')!.href} alt="" />
          <strong>Queue</strong>
          {settings.readOnly && <Badge state="cancelled">Read-only</Badge>}
        </div>
        <Finder />
        <Navigation summary={data} />
        <AdapterChoice />
        <footer>
          <span class="dot" data-state={error ? 'failed' : data ? 'completed' : 'cancelled'}>
            {error ? 'Not updating' : data ? 'Live' : 'Connecting'}
          </span>
          <button
            class="button quiet shortcuts"
            aria-label="Keyboard shortcuts"
            onClick={showShortcuts}
          >
            <Icon name="keyboard" />
          </button>
          <button class="button quiet" aria-label="Switch theme" onClick={toggleTheme}>
            <Icon name="theme" />
          </button>
        </footer>
      </aside>
      <main id="content" tabIndex={-1}>
        {error && (
          <div role="alert">
            <Notice state="failed" title={errorTitle(error)}>
              {error.message}. {data && `What you see was loaded ${relative(data.now)}.`}
            </Notice>
          </div>
        )}
        {children}
      </main>
      <Dialog />
      <Toasts />
    </SummaryContext.Provider>
  )
}
