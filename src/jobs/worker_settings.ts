/** When a worker makes way for a fresh process. */
export interface WorkerLimits {
  maxJobs?: number
  maxMemoryMb?: number
  maxTimeMs?: number
}

export interface WorkerSettings {
  concurrency: number
  prefetch: number | 'auto'
  idleDelayMs: number
  pollIntervalMs: number

  /** The config's `stalledThreshold`. */
  leaseMs: number
  stalledIntervalMs: number
  maxStalledCount: number
  limits: WorkerLimits
  shutdownTimeoutMs: number
  onShutdownSignal: (() => void | Promise<void>) | undefined
}
