import { test } from '@japa/runner'
import { readdirSync } from 'node:fs'
import type { BaseCommand } from '@adonisjs/core/ace'

const COMMANDS = new URL('../../commands/', import.meta.url)

test.group('Command flags', () => {
  // Ace adds a redeclared flag beside the inherited one, and its help lists both.
  test('no command has a flag twice', async ({ assert }) => {
    const files = readdirSync(COMMANDS)
    assert.isNotEmpty(files)
    for (const file of files) {
      const module: { default: typeof BaseCommand } = await import(new URL(file, COMMANDS).href)
      const names = module.default.flags.map(({ flagName }) => flagName)
      assert.deepEqual(names, [...new Set(names)], file)
    }
  })
})
