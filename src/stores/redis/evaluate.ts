import { locateError, type Script } from './script.ts'
import { isCluster, isReply, type RedisClient } from './redis_client.ts'

/** By socket, since a client that reconnects may reach a server that knows no script. */
const sentWhole = new WeakMap<object, Set<Script>>()

/**
 * Runs a script by its hash, and sends it whole if the server lacks it. A later command can overtake
 * that second try, so one that `keepsOrder` is sent whole the first time.
 */
export function evaluate(
  client: RedisClient,
  script: Script,
  keys: string[],
  args: (string | number)[],
  keepsOrder: boolean
): Promise<unknown> {
  const rest = (keys as typeof args).concat(args)
  const fail = (error: unknown): never => {
    throw locateError(script, error)
  }
  const sendWhole = () => client.eval(script.source, keys.length, rest as never).catch(fail)
  if (keepsOrder && isFirstUse(client, script)) return sendWhole()
  return client
    .evalsha(script.sha, keys.length, rest as never)
    .catch((error: unknown) => (isReply(error, 'NOSCRIPT') ? sendWhole() : fail(error)))
}

function isFirstUse(client: RedisClient, script: Script): boolean {
  const socket = (!isCluster(client) && client.stream) || client
  const scripts = sentWhole.get(socket) ?? new Set()
  if (scripts.has(script)) return false
  sentWhole.set(socket, scripts.add(script))
  return true
}
