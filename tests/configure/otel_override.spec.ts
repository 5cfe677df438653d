import { join } from 'node:path'
import { test } from '@japa/runner'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'

import { Scratch } from '../support/servers/main.ts'
import { addOtelOverride } from '../../src/configure/otel_override.ts'

const PEER = '@opentelemetry/instrumentation'
const widened = { '@boringnode/queue': { [PEER]: '>=0.200.0' } }

test.group("the override of the engine's OpenTelemetry range", () => {
  test('{name}')
    .with([
      { name: 'goes in the app', root: {}, app: {}, expected: [undefined, widened] },
      {
        name: 'goes in the root of a workspace',
        root: { workspaces: ['app'], overrides: { left: '1' } },
        app: {},
        expected: [{ left: '1', ...widened }, undefined],
      },
      {
        name: 'keeps a pinned version',
        root: {},
        app: { overrides: { '@boringnode/queue': '0.6.0' } },
        expected: [undefined, { '@boringnode/queue': { '.': '0.6.0', [PEER]: '>=0.200.0' } }],
      },
      {
        name: "yields to the app's own",
        root: {},
        app: { overrides: { [PEER]: '0.216.0' } },
        expected: [undefined, { [PEER]: '0.216.0' }],
      },
    ])
    .run(async ({ assert, cleanup }, { root, app, expected }) => {
      const scratch = new Scratch('override')
      cleanup(() => scratch.remove())
      const appRoot = join(scratch.path, 'app')
      const manifests = [scratch.path, appRoot].map((folder) => join(folder, 'package.json'))
      mkdirSync(appRoot)
      writeFileSync(join(scratch.path, 'package-lock.json'), '{}')
      writeFileSync(manifests[0], JSON.stringify(root))
      writeFileSync(manifests[1], JSON.stringify(app))

      await addOtelOverride({
        app: { makePath: () => appRoot, relativePath: String },
        logger: { action: () => ({ succeeded() {} }) },
      } as any)
      assert.deepEqual(
        manifests.map((path) => JSON.parse(readFileSync(path, 'utf8')).overrides),
        expected
      )
    })
})
