import { Readable } from 'node:stream'
import type { ApplicationService } from '@adonisjs/core/types'
import type { HttpContext, RouteGroup, Router } from '@adonisjs/core/http'

import { READS } from './reads.ts'
import { sendPage } from './page.ts'
import { CHANGES } from './changes.ts'
import { sendAsset } from './assets.ts'
import { isCrossSite, whyDenied } from './access.ts'
import { E_DASHBOARD_FORBIDDEN } from './errors.ts'
import { ApiCall, describeError } from './api_call.ts'
import { checkOptions, isReadOnly, type DashboardOptions } from './options.ts'

type Handler = (ctx: HttpContext) => Promise<void>

/** The parameters have unusual names, so that the app's global matchers pass them by. */
const PAGES = {
  overview: '/',
  queues: '/queues',
  jobs: '/jobs',
  job: '/jobs/:queueJobId',
  stats: '/stats',
  failures: '/failures',
  chains: '/chains',
  chain: '/chains/:queueChainId',
  keys: '/keys',
  schedules: '/schedules',
  workers: '/workers',
}

export function dashboardRoutes(
  app: ApplicationService,
  router: Router,
  given: DashboardOptions
): RouteGroup {
  const options = checkOptions(given)

  // The check is in the handler, so that the app's auth middleware has always run before it.
  const add = (method: 'get' | 'post', pattern: string, name: string, handle: Handler): void => {
    router[method](pattern, async function queueDashboard(ctx: HttpContext) {
      ctx.response.header('cache-control', 'no-store').header('x-content-type-options', 'nosniff')
      const denial = await whyDenied(ctx, options, app.inDev)
      if (denial === null) return handle(ctx)
      ctx.response.type('text').forbidden(denial)
    }).as(`queue_dashboard.${name}`)
  }

  return router.group(() => {
    for (const [name, pattern] of Object.entries(PAGES)) {
      add('get', pattern, name, async (ctx) => {
        await sendPage(ctx, pattern, await isReadOnly(options, ctx))
      })
    }
    add('get', '/assets/:queueAsset', 'asset', sendAsset)
    for (const [name, read] of Object.entries(READS)) {
      add('get', `/api/${name}`, `read_${name}`, apiHandler(options, read, false))
    }
    for (const [name, change] of Object.entries(CHANGES)) {
      add('post', `/api/change/${name}`, `change_${name}`, apiHandler(options, change, true))
    }
  })
}

function apiHandler(
  options: DashboardOptions,
  answer: (call: ApiCall) => Promise<object>,
  changes: boolean
): Handler {
  return async (ctx) => {
    const { request, response } = ctx
    try {
      // Reads too: an app's CORS settings are often wide open in development.
      if (isCrossSite(ctx))
        throw new E_DASHBOARD_FORBIDDEN(['Requests from other sites are refused'])
      if (changes && (await isReadOnly(options, ctx))) {
        throw new E_DASHBOARD_FORBIDDEN(['The queue dashboard is read-only'])
      }

      // Set by @adonisjs/shield. Sent with each answer, it outlives the session that the page began in.
      const { csrfToken } = request as { csrfToken?: string }
      if (csrfToken) response.header('x-csrf-token', csrfToken)

      const body = await answer(new ApiCall(ctx, options))
      if (!(body instanceof Readable)) return response.json(body)
      response.header('content-type', 'application/x-ndjson').header('x-accel-buffering', 'no')
      response.stream(body)
    } catch (thrown) {
      const { status, error } = describeError(ctx, thrown)
      response.status(status).json({ error })
    }
  }
}
