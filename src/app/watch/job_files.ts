import { isAbsolute, matchesGlob, normalize, relative } from 'node:path'

/** Whether discovery would import this file, which need not exist. */
export function isJobFile(root: string, locations: string[], file: string): boolean {
  if (!/(?<!\.d)\.[cm]?[jt]sx?$/.test(file)) return false
  return locations.some((location) => {
    const pattern = normalize(location).replace(/\.[jt]s$/, '.{ts,js}')
    return matchesGlob(isAbsolute(pattern) ? file : relative(root, file), pattern)
  })
}
