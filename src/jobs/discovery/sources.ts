import { glob } from 'node:fs/promises'
import { relative, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'

import type { Slice } from './slice.ts'
import { isJobClass, type AnyJobClass } from '../definition/job_class.ts'

/** A module that may hold a job. */
export interface JobSource {
  /** How errors name it. */
  label: string
  slice?: Slice
  load(): Promise<{ default?: unknown }>
}

/** Patterns are read from the app's root, and one for `.ts` files also finds their built `.js`. */
export async function fileSources(root: string, patterns: string[]): Promise<JobSource[]> {
  const files = new Set<string>()
  for (const pattern of patterns) {
    for await (const file of glob(pattern.replace(/\.[jt]s$/, '.{ts,js}'), { cwd: root })) {
      if (/(?<!\.d)\.[cm]?[jt]sx?$/.test(file)) files.add(resolve(root, file))
    }
  }

  const isBuiltCopy = (file: string): boolean =>
    file.endsWith('.js') && files.has(`${file.slice(0, -3)}.ts`)
  return [...files]
    .filter((file) => !isBuiltCopy(file))
    .sort()
    .map((file) => ({ label: relative(root, file), load: () => import(pathToFileURL(file).href) }))
}

export function sliceSources(slice: Slice): JobSource[] {
  return slice.jobs.map((load, index) => {
    const specifier = /import\(\s*(?:\w+\()?['"`]([^'"`]+)/.exec(String(load))?.[1]
    return { label: `the slice "${slice.name}" (${specifier ?? `job ${index + 1}`})`, slice, load }
  })
}

export function namedJobsIn(exports: object): { exportName: string; jobClass: AnyJobClass }[] {
  return Object.entries(exports)
    .filter(([exportName, value]) => exportName !== 'default' && isJobClass(value))
    .map(([exportName, jobClass]) => ({ exportName, jobClass }))
}
