import { once } from 'node:events'
import { fork } from 'node:child_process'

interface Target {
  port?: number
  connection?: { port: number }
}

/** The same store, reached through a process that adds a millisecond each way. */
export async function overNetwork<Config extends Target>(config: Config) {
  const storePort = config.connection?.port ?? config.port
  const proxy = fork(`${import.meta.dirname}/delay_proxy.js`, [`${storePort}`], { execArgv: [] })
  const [port] = await once(proxy, 'message')
  const moved = config.connection ? { connection: { ...config.connection, port } } : { port }
  return { config: { ...config, ...moved }, [Symbol.dispose]: () => void proxy.kill() }
}
