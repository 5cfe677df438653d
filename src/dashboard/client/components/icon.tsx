import type { VNode } from 'preact'

const CIRCLE = 'M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18Z'

const PATHS = {
  pulse: 'M3 12h4l3-7 4 14 3-7h4',
  layers: 'm12 4 9 4.5-9 4.5-9-4.5ZM3.5 12.5 12 17l8.5-4.5M3.5 16.5 12 21l8.5-4.5',
  list: 'M9 6h11M9 12h11M9 18h11M4.5 6h.01M4.5 12h.01M4.5 18h.01',
  bars: 'M5 20v-7M12 20V4M19 20V9',
  clock: `${CIRCLE}M12 8v4l3 2`,
  server: 'M4 4h16v7H4ZM4 13h16v7H4ZM8 7.5h.01M8 16.5h.01',
  search: 'M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14Zm5 12 4.5 4.5',
  theme: `${CIRCLE}M12 3v18M12 8.5l5-3M12 14l8-4.8M12 19.5l8.5-5`,
  keyboard: 'M3 6h18v12H3ZM7 10h.01M12 10h.01M17 10h.01M8 14h8',
  retry: 'M4 12a8 8 0 1 0 2.5-5.8L4 8.5M4 4v4.5h4.5',
  play: 'M7 5v14l12-7Z',
  pause: 'M8.5 5v14M15.5 5v14',
  bolt: 'M13 3 5 13.5h6L10.5 21 19 10.5h-6Z',
  trash: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13',
  ban: `${CIRCLE}M5.7 5.7l12.6 12.6`,
  check: `${CIRCLE}M8.5 12.5 11 15l4.5-5.5`,
  cross: `${CIRCLE}M9 9l6 6M15 9l-6 6`,
  dots: `${CIRCLE}M8 12h.01M12 12h.01M16 12h.01`,
  spinner: 'M12 3a9 9 0 1 0 9 9',
  lock: 'M5 11h14v9H5ZM8 11V8a4 4 0 0 1 8 0v3',
  alert: 'M12 4 2.5 20h19ZM12 10.5v4M12 17.5h.01',
  chain: 'M3 4h7v6H3ZM14 14h7v6h-7ZM6.5 10v4a3 3 0 0 0 3 3H14',
  copy: 'M9 9h11v11H9ZM5 15H4V4h11v1',
  inbox: 'M3 13l3-8h12l3 8v6H3ZM3 13h5l1.5 2.5h5L16 13h5',
  close: 'M6 6l12 12M18 6 6 18',
}

export type IconName = keyof typeof PATHS

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  )
}
