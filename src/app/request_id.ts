import { AsyncLocalStorage } from 'node:async_hooks'
import type { Channel } from 'node:diagnostics_channel'
import { HttpContext, tracingChannels } from '@adonisjs/core/http'

import type { Carrier } from '../jobs/context/carry.ts'

/** Longer than any real id. The header comes from the client, and would be stored with each job. */
const LONGEST_ID = 255

type RequestChannel = Channel<HttpContext | undefined, { ctx: HttpContext } | undefined>

const requests = new AsyncLocalStorage<HttpContext | undefined>()

export const requestIdCarrier: Carrier<string> = {
  capture: () => (requests.getStore() ?? HttpContext.get())?.request.id()?.slice(0, LONGEST_ID),
}

/**
 * Follows requests through the server's tracing channel, since `HttpContext.get()` works only in
 * apps that turn on `useAsyncLocalStorage`. Returns the function that stops it.
 */
export function followRequests(): () => void {
  const start = tracingChannels.httpRequest.start as unknown as RequestChannel
  start.bindStore(requests, (message) => message?.ctx)
  return () => void start.unbindStore(requests)
}
