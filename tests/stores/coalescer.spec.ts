import { test } from '@japa/runner'
import { AsyncLocalStorage } from 'node:async_hooks'

import { batch, times } from './conformance/builders.ts'
import { Coalescer } from '../../src/stores/coalescer.ts'

const callers = new AsyncLocalStorage<string>()

/** Its server refuses every shared write. */
function setUp() {
  const alone: [name: string, caller: string | undefined][] = []
  const coalescer = new Coalescer({
    keepsOrder: false,
    mayShare: () => true,
    together: async () => [],
    alone: async ({ name }) => (alone.push([name, callers.getStore()]), null),
  })
  const dispatch = (name: string) => callers.run(name, () => coalescer.enqueue(batch({ name })))
  return { alone, dispatch }
}

test.group('Coalescer', () => {
  test('a lone dispatch is sent before the call returns', async ({ assert }) => {
    const { alone, dispatch } = setUp()
    for (const count of [1, 2, 3]) {
      const sending = dispatch('lone')
      assert.lengthOf(alone, count)
      await sending
    }
  })

  test("what a shared write left is sent in order, each in its caller's context", async ({
    assert,
  }) => {
    const { alone, dispatch } = setUp()
    const names = times(5, String)
    await Promise.all(names.map(dispatch))
    assert.deepEqual(
      alone,
      names.map((name) => [name, name])
    )
  })
})
