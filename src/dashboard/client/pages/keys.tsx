import type { VNode } from 'preact'

import { jobHref } from '../router.ts'
import type { Reads } from '../types.ts'
import { useLive } from '../live_data.ts'
import { number, shortId } from '../format.ts'
import { Loaded } from '../components/loaded.tsx'
import { WAITING_COUNTED } from '../../../stores/contract/keys.ts'
import { Card, Empty, Notice, PageHeader, Time } from '../components/basics.tsx'

function KeyRow({ info }: { info: Reads['keys']['keys'][number] }): VNode {
  const { kind, scope, key, held, holders, waiting, opensAt } = info
  return (
    <tr>
      <td class="lead">
        <strong>{key || scope}</strong>
        <p class="problem">{kind === 'debounce' ? `Debounce of ${scope}` : scope}</p>
      </td>
      <td class="number" data-label="Waiting">
        {number(waiting)}
        {waiting === WAITING_COUNTED && '+'}
      </td>
      <td data-label="Opens">
        <Time at={opensAt} />
      </td>
      <td class="holders" data-label="Held by">
        {holders.map(({ id, name, state }) => (
          <a class="badge" data-state={state} href={jobHref(id)} title={name}>
            {shortId(id)} {state}
          </a>
        ))}
        {held > holders.length && (
          <span class="muted">and {number(held - holders.length)} more</span>
        )}
        {held === 0 && <span class="muted">{opensAt ? 'Its rate or a pause' : 'Nothing'}</span>}
      </td>
    </tr>
  )
}

export function KeysPage(): VNode {
  return (
    <>
      <PageHeader
        title="Keys"
        below="The keys that jobs wait for: those halted by a failed job, then the longest lines."
      />
      <Loaded live={useLive('keys')}>
        {({ keys, partial }) => (
          <>
            {partial && (
              <Notice state="warning" title="This is partial">
                There are too many keys to compare them all, so a longer line may be missing.
              </Notice>
            )}
            <Card>
              {keys.length === 0 ? (
                <Empty icon="lock" title={partial ? 'None found so far' : 'No job waits for a key'}>
                  Jobs with a limit or a debounce appear here while they wait their turn.
                </Empty>
              ) : (
                <div class="scroller">
                  <table class="stacks">
                    <thead>
                      <tr>
                        <th>Key</th>
                        <th class="number">Waiting</th>
                        <th>Opens</th>
                        <th>Held by</th>
                      </tr>
                    </thead>
                    <tbody>
                      {keys.map((info) => (
                        <KeyRow info={info} />
                      ))}
                    </tbody>
                  </table>
                </div>
              )}
            </Card>
          </>
        )}
      </Loaded>
    </>
  )
}
