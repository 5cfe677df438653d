import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { readFile, writeFile } from 'node:fs/promises'
import type Configure from '@adonisjs/core/commands/configure'

const ENGINE = '@boringnode/queue'
const PEER = '@opentelemetry/instrumentation'

interface Manifest {
  workspaces?: unknown
  overrides?: Record<string, string | Record<string, unknown>>
}

/**
 * The engine's optional peer range admits only 0.200. So when a tracing agent is installed later, npm
 * puts its newer version where the engine cannot import it, and an agent that loads the engine's
 * instrumentation crashes the app. Only the app's own manifest can widen that range.
 */
export async function addOtelOverride(command: Configure): Promise<void> {
  const path = await findRootManifest(command.app.makePath())
  const text = await readFile(path, 'utf8')
  const manifest = JSON.parse(text) as Manifest
  const existing = manifest.overrides?.[ENGINE]
  const rules = typeof existing === 'string' ? { '.': existing } : { ...existing }
  if (PEER in rules || manifest.overrides?.[PEER]) return

  manifest.overrides = { ...manifest.overrides, [ENGINE]: { ...rules, [PEER]: '>=0.200.0' } }
  const indent = /^[ \t]+/m.exec(text)?.[0] ?? 2
  await writeFile(path, `${JSON.stringify(manifest, null, indent)}\n`)
  command.logger.action(`allow a newer ${PEER} in ${command.app.relativePath(path)}`).succeeded()
}

/** In a workspace, npm reads overrides only from the manifest beside the lockfile. */
async function findRootManifest(appRoot: string): Promise<string> {
  const own = join(appRoot, 'package.json')
  let folder = appRoot
  while (!existsSync(join(folder, 'package-lock.json'))) {
    if (folder === dirname(folder)) return own
    folder = dirname(folder)
  }
  const path = join(folder, 'package.json')
  if (!existsSync(path)) return own
  return (JSON.parse(await readFile(path, 'utf8')) as Manifest).workspaces ? path : own
}
