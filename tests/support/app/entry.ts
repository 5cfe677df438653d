/** A test app's process, as a starter's bin/ files run it: `entry.ts serve`, or an Ace command. */
import { writeSync } from 'node:fs'

import { createIgnitor } from './ignitor.ts'

// A test run that dies must leave no worker behind.
process.stdin.on('end', () => process.kill(process.pid, 'SIGKILL'))
process.stdin.resume().unref()

const spec = JSON.parse(process.env.QUEUE_TEST_APP!)
const ignitor = await createIgnitor(spec, (line) => void process.stdout.write(line))

ignitor.tap((app) => app.listen('SIGTERM', () => void app.terminate()))

try {
  if (process.argv[2] === 'serve') await ignitor.httpServer().start()
  else await ignitor.ace().handle(process.argv.splice(2))
} catch (error) {
  writeSync(2, `${(error as Error).stack}\n`)
  process.exit(1)
}
