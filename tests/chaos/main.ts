import { Bundle } from './bundle.ts'
import { chaosTable } from './report.ts'
import { parseOptions, USAGE } from './options.ts'
import { Site, startStoreServer } from './site.ts'
import { runSoak, soakTable, type SoakResult } from './soak/run.ts'
import { keepEvidence, problemsOf, runChaos, type Result } from './run.ts'

const PROBLEMS_SHOWN = 10

function readOptions() {
  try {
    return parseOptions(process.argv.slice(2))
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`)
    return process.exit(2)
  }
}

const options = readOptions()
if (options.help) {
  console.log(USAGE)
  process.exit()
}

const results: Result[] = []
const soaks: SoakResult[] = []

async function problemsAt(site: Site, seed: number): Promise<string[]> {
  if (options.soak) {
    soaks.push(await runSoak(site, options.jobs))
    return soaks.at(-1)!.problems
  }
  results.push(await runChaos(site, { ...options, seed }))
  return problemsOf(results.at(-1)!)
}

async function run(site: Site, seed: number): Promise<void> {
  const title = `${site.store}, ${options.soak ? 'soak' : `seed ${seed}`}`
  const problems = await problemsAt(site, seed).catch((error: Error) => [String(error.stack)])
  console.log(`${title}: ${problems.length === 0 ? 'clean' : `FAILED (${problems.length})`}`)
  if (problems.length === 0) return

  process.exitCode = 1
  for (const problem of problems.slice(0, PROBLEMS_SHOWN)) console.log(`  ${problem}`)
  console.log(`  Ledgers and logs: ${keepEvidence(site, seed)}`)
}

const bundle = await Bundle.build(options.defect)
for (const store of options.stores) {
  const server = await startStoreServer(store)
  for (const seed of options.soak ? [0] : options.seeds) {
    const site = new Site(store, bundle, server)
    await run(site, seed).finally(() => site.close())
  }
  await server?.destroy()
}
await bundle.remove()
console.log(`\n${options.soak ? soakTable(soaks) : chaosTable(results)}`)
