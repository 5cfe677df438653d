import type { QueueConfig } from './types.ts'
import type { DistinctSlices, Slice } from '../jobs/discovery/slice.ts'

export function defineConfig<
  Carried = Record<string, unknown>,
  const Slices extends readonly Slice[] = readonly Slice[],
>(
  config: Omit<QueueConfig<Carried>, 'slices'> & {
    /** Beside or instead of `locations`. */
    slices?: DistinctSlices<Slices>
  }
): QueueConfig {
  return config as QueueConfig
}
