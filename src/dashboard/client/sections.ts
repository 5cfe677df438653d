export const SECTIONS = [
  { path: '', title: 'Overview', key: 'o', icon: 'pulse' },
  { path: 'queues', title: 'Queues', key: 'q', icon: 'layers' },
  { path: 'jobs', title: 'Jobs', key: 'j', icon: 'list' },
  { path: 'failures', title: 'Failures', key: 'f', icon: 'alert' },
  { path: 'stats', title: 'Timings', key: 't', icon: 'bars' },
  { path: 'chains', title: 'Chains', key: 'c', icon: 'chain' },
  { path: 'keys', title: 'Keys', key: 'k', icon: 'lock' },
  { path: 'schedules', title: 'Schedules', key: 's', icon: 'clock' },
  { path: 'workers', title: 'Workers', key: 'w', icon: 'server' },
] as const
