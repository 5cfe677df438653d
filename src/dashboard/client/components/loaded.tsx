import type { ComponentChildren, VNode } from 'preact'

import type { ApiError } from '../api.ts'
import { Empty, Notice } from './basics.tsx'
import { useSummary, type Live } from '../live_data.ts'

const TITLE_BY_CODE: Record<string, string | undefined> = {
  E_STORE_UNAVAILABLE: 'The store is unreachable',
  E_DASHBOARD_NOT_FOUND: 'Not found',
  E_UNSUPPORTED_FEATURE: 'This adapter cannot show this',
  E_FEATURE_NEEDS_UPGRADE: 'The store needs an upgrade',
  offline: 'No connection',
  signed_out: 'Signed out',
}

export function errorTitle({ code }: ApiError): string {
  return TITLE_BY_CODE[code] ?? 'This cannot be loaded'
}

/** Shows data once it has come, and never lets an error pass for an empty list. */
export function Loaded<T>(props: {
  live: Live<T>
  children: (data: T) => ComponentChildren
}): VNode {
  const { data, error } = props.live
  const bannerError = useSummary().error
  const isInBanner = bannerError !== undefined && (!error || error.code === bannerError.code)

  if (isInBanner && data === undefined) {
    return (
      <Empty icon="alert" title="Nothing could be loaded">
        This page keeps trying.
      </Empty>
    )
  }
  if (error && (data === undefined || error.code === 'E_DASHBOARD_NOT_FOUND')) {
    return (
      <Empty icon="alert" title={errorTitle(error)}>
        {error.message}.
      </Empty>
    )
  }
  if (data === undefined) {
    return (
      <div class="skeleton" role="status" aria-label="Loading">
        <span />
        <span />
        <span />
      </div>
    )
  }
  return (
    <>
      {error && !isInBanner && (
        <Notice state="warning" title="This may be out of date">
          {error.message}.
        </Notice>
      )}
      {props.children(data)}
    </>
  )
}
