import { isIPv4 } from 'node:net'
import type { HttpContext } from '@adonisjs/core/http'

import type { DashboardOptions } from './options.ts'

const PROXY_HEADER = /^(forwarded|via|x-real-ip|x-forwarded-.*)$/

/** Why this request may not see the dashboard or the metrics, or null if it may. */
export async function whyDenied(
  ctx: HttpContext,
  { authorize }: Pick<DashboardOptions, 'authorize'>,
  inDevelopment: boolean,
  [subject, mountedBy] = ['queue dashboard', 'queueDashboard()']
): Promise<string | null> {
  if (authorize) return (await authorize(ctx)) === true ? null : `You may not use the ${subject}`
  if (inDevelopment && isLocal(ctx)) return null
  return `The ${subject} is closed. Without the "authorize" option of ${mountedBy}, it serves only local requests in development`
}

/** Reads the socket and the raw Host: `request.ip()` and `request.host()` believe forwarded headers. */
function isLocal({ request }: HttpContext): boolean {
  const { socket, headers } = request.request

  // A tunnel or a proxy on this machine connects from loopback on behalf of anyone.
  if (Object.keys(headers).some((name) => PROXY_HEADER.test(name))) return false

  const host = (headers.host ?? '').toLowerCase().replace(/:\d+$/, '')
  const localHost = /^([a-z\d-]+\.)*localhost$/.test(host) || host === '[::1]' || isLoopback(host)
  return localHost && isLoopback(socket.remoteAddress?.replace(/^::ffff:/, '') ?? '')
}

function isLoopback(address: string): boolean {
  return address === '::1' || (isIPv4(address) && address.startsWith('127.'))
}

/** Browsers send `Sec-Fetch-Site` only to HTTPS and localhost; elsewhere `Origin` tells. */
export function isCrossSite({ request }: HttpContext): boolean {
  const site = request.header('sec-fetch-site')
  if (site !== undefined) return site !== 'same-origin' && site !== 'none'
  const origin = request.header('origin')
  return origin !== undefined && URL.parse(origin)?.host !== request.host()?.toLowerCase()
}
