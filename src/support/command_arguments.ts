let original: string[] | undefined

/**
 * What followed the script's name on the command line. The `bin/console.ts` of AdonisJS's starter
 * kits splices that out of `process.argv`, and then only Node's diagnostic report still has it.
 */
export function commandArguments(): string[] {
  return process.argv.length > 2 ? process.argv.slice(2) : (original ??= readFromReport())
}

function readFromReport(): string[] {
  const report = process.report as typeof process.report & { excludeNetwork: boolean }
  const { excludeNetwork } = report
  // Or the report looks up the name of every open socket's peer, and blocks while it does.
  report.excludeNetwork = true
  try {
    const { header } = report.getReport() as { header: { commandLine: string[] } }
    const rest = header.commandLine.slice(1 + process.execArgv.length)
    return rest.slice(rest[0] === '--' ? 2 : 1)
  } finally {
    report.excludeNetwork = excludeNetwork
  }
}
