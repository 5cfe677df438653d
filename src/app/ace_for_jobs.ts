import type { Kernel } from '@adonisjs/core/ace'
import type { ApplicationService } from '@adonisjs/core/types'

import { JobContext } from '../jobs/context/job_context.ts'

const prepared = new WeakSet<Kernel>()

/**
 * Lets jobs call `ace.exec`. A kernel that runs a package's command, such as `queue:work`, has
 * skipped the app's own commands, and one that is still booting tells a second caller that there are
 * none. The app may hold the kernel already, and a running one takes no loader, so its lookups are
 * wrapped. The app's commands are imported only when a job asks for one.
 */
export async function prepareAceForJobs(app: ApplicationService): Promise<void> {
  if (!app.container.hasBinding('ace')) return
  const ace = await app.container.make('ace')
  if (prepared.has(ace)) return
  prepared.add(ace)

  const own = {
    boot: ace.boot.bind(ace),
    find: ace.find.bind(ace),
    hasCommand: ace.hasCommand.bind(ace),
    getCommand: ace.getCommand.bind(ace),
  }
  let booting: Promise<void> | undefined
  let skipped: Kernel | undefined

  const boot = async (): Promise<void> => {
    await own.boot()
    if (ace.getMainCommand()) skipped = await loadAppCommands(app)
  }
  ace.exec = keepingExitCode(ace.exec.bind(ace), app) as Kernel['exec']
  ace.boot = () => (booting ??= boot())
  ace.hasCommand = (name) => own.hasCommand(name) || (skipped?.hasCommand(name) ?? false)
  ace.getCommand = (name) => own.getCommand(name) ?? skipped?.getCommand(name) ?? null
  ace.find = async (name) => {
    if (!own.hasCommand(name)) await ace.boot()
    return !own.hasCommand(name) && skipped?.hasCommand(name) ? skipped.find(name) : own.find(name)
  }
}

/** A command that fails may set `process.exitCode`, which under a job is not its own to set. */
function keepingExitCode(exec: Kernel['exec'], app: ApplicationService) {
  let running = 0
  let exitCode = process.exitCode
  return async (...args: Parameters<Kernel['exec']>) => {
    if (!JobContext.get()) return exec(...args)
    if (running++ === 0) exitCode = process.exitCode
    try {
      return await exec(...args)
    } finally {
      if (--running === 0 && !app.isTerminating) process.exitCode = exitCode
    }
  }
}

async function loadAppCommands(app: ApplicationService): Promise<Kernel> {
  const { FsLoader, Kernel } = await import('@adonisjs/core/ace')
  const kernel = new Kernel(app)
  kernel.addLoader(new FsLoader(app.commandsPath()))
  await kernel.boot()
  return kernel
}
