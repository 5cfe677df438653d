import { test } from '@japa/runner'

import { Bundle } from './bundle.ts'
import { runChaos } from './run.ts'
import { Site, startStoreServer } from './site.ts'
import { requires } from '../support/servers/main.ts'
import { PERSISTENT_STORES, selectedStores } from '../support/stores.ts'
import { EMPTY_PLAN } from './storm.ts'

/** On a loaded machine the woken worker may lose its race, and then does no harm to be found. */
const SEEDS = [1, 2, 3, 4]

test.group('chaos | without the claim token check', (group) => {
  let bundle: Promise<Bundle> | undefined
  group.each.timeout(600_000)
  group.teardown(async () => void (await bundle?.then((built) => built.remove())))

  for (const store of selectedStores(PERSISTENT_STORES)) {
    const failing = test(`the run fails on ${store}`, async ({ assert, cleanup }) => {
      const built = await (bundle ??= Bundle.build('no token check'))
      const server = await startStoreServer(store)
      cleanup(() => server?.destroy())

      let found: string[] = []
      for (const seed of SEEDS) {
        const site = new Site(store, built, server)
        const plan = { ...EMPTY_PLAN, seed, faults: ['freeze' as const] }
        const { violations } = await runChaos(site, plan).finally(() => site.close())
        found = violations['settled twice']
        if (found.length > 0) break
      }
      assert.match(found[0] ?? 'nothing', /completed by a claim that another replaced/)
    })
    if (store !== 'sqlite') requires(failing, `dedicated:${store}`)
  }
})
