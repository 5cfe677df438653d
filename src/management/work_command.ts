import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'

export function unservedAdvice(runtime: Runtime, backend: Backend, queue: string): string {
  const command = workCommand(runtime, backend, queue)
  return `Jobs are waiting on the queue "${queue}", which has no live worker. Run: ${command}`
}

/** The command that starts a worker for this queue of this backend, fit to paste into a shell. */
export function workCommand(runtime: Runtime, backend: Backend, queue: string): string {
  const command = `node ace queue:work --queue=${shellWord(queue)}`
  if (runtime.backend(runtime.options.resolve(undefined, queue).adapter) === backend) return command
  const adapter = runtime.settings.adapterNames.find((name) => runtime.backend(name) === backend)
  return adapter ? `${command} --adapter=${shellWord(adapter)}` : command
}

function shellWord(text: string): string {
  return /^[\w.:@/-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}
