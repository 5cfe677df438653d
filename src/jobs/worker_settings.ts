export interface WorkerSettings {
  concurrency: number
  prefetch: number
  idleDelayMs: number
  pollIntervalMs: number

  /** The config's `stalledThreshold`. */
  leaseMs: number
  stalledIntervalMs: number
  maxStalledCount: number
  shutdownTimeoutMs: number
  onShutdownSignal: (() => void | Promise<void>) | undefined
}
