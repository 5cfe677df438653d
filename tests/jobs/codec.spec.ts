import * as fc from 'fast-check'
import { DateTime } from 'luxon'
import { test } from '@japa/runner'
import { deepStrictEqual, throws } from 'node:assert'

import { decode, encode } from '../../src/jobs/payloads/codec.ts'

const LIMITS = { maxBytes: 8 * 1024 * 1024, maxDepth: 100 }
const write = (value: unknown, limits = LIMITS) => encode(value, limits, 'the payload')
const roundTrip = (value: unknown): any => decode(write(value))
const nested = (levels: number): unknown => (levels === 0 ? 1 : [nested(levels - 1)])

test.group('Payload codec', () => {
  test('plain JSON is stored as plain JSON', async ({ assert }) => {
    await fc.assert(
      fc.property(fc.jsonValue(), (value) => assert.equal(write(value), JSON.stringify(value))),
      { seed: 1 }
    )
  })

  test('any mix of supported values comes back equal', async () => {
    const key = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('__proto__', 'toJSON'))
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(null, true, Number.NaN, -Infinity, '~', '\0', '\ud800', 'undefined'),
        fc.maxSafeInteger(),
        fc.bigInt(),
        fc.date({ noInvalidDate: true }),
        fc.uint8Array(),
        fc.int32Array(),
        fc.uint8Array().map((bytes) => Buffer.from(bytes)),
        fc.uint8Array().map((bytes) => bytes.buffer),
        fc.array(fc.option(tie('value'), { nil: undefined })),
        fc.array(tie('value')).map((items) => new Set(items)),
        fc.array(fc.tuple(tie('value'), tie('value'))).map((pairs) => new Map(pairs)),
        fc.array(fc.tuple(key, tie('value'))).map((pairs) => Object.fromEntries(pairs))
      ),
    }))
    await fc.assert(
      fc.property(value, (one) => deepStrictEqual(roundTrip(one), one)),
      { seed: 1, numRuns: 300 }
    )
  })

  test('data that looks like a tag stays data', () => {
    const payload = { when: new Date(0), lookalike: ['date', '2020-01-01'], text: '~["undefined"]' }
    deepStrictEqual(roundTrip(payload), payload)
  })

  test('a DateTime keeps its class, instant and zone', ({ assert }) => {
    const time = DateTime.fromISO('2026-03-08T01:30', { zone: 'America/New_York' })
    const { at } = roundTrip({ at: time })
    assert.isTrue(at instanceof DateTime)
    assert.isTrue(at.equals(time))
  })

  test('other objects go through toJSON, and stay plain if they can', ({ assert }) => {
    class Model {
      secret = 1
      toJSON() {
        return { id: 7, tags: ['a'] }
      }
    }
    const payload = { model: new Model(), url: new URL('https://example.com/'), gone: undefined }
    assert.equal(write(payload), '{"model":{"id":7,"tags":["a"]},"url":"https://example.com/"}')
    assert.isUndefined(roundTrip(undefined))
  })

  test('refuses what cannot be stored, with its path', () => {
    const cycle: any = { items: [{}] }
    cycle.items[0].owner = cycle
    const refusals: [unknown, RegExp][] = [
      [cycle, /items\[0\]\.owner refers back to itself/],
      [{ a: { 'b c': () => 1 } }, /a\["b c"\] is a function/],
      [{ at: new Date('nope') }, /at is an invalid Date/],
      [{ at: DateTime.invalid('nope') }, /at is an invalid DateTime/],
      [{ user: Promise.resolve() }, /user is a promise/],
      [[Symbol('x')], /\[0\] is a symbol/],
      [nested(101), /more than 100 levels/],
    ]
    for (const [value, message] of refusals) {
      throws(() => write(value), { code: 'E_INVALID_PAYLOAD', message })
    }
    deepStrictEqual(roundTrip(nested(100)), nested(100))
  })

  test('the size limit counts bytes, and ends a graph that repeats itself', ({ assert }) => {
    const limits = { maxBytes: 1002, maxDepth: 100 }
    assert.lengthOf(write('é'.repeat(500), limits), 502)
    throws(() => write('é'.repeat(501), limits), { code: 'E_PAYLOAD_TOO_LARGE' })

    let doubling: unknown = 1
    for (let level = 0; level < 90; level++) doubling = [doubling, doubling]
    throws(() => write(doubling, limits), { code: 'E_PAYLOAD_TOO_LARGE' })
  })

  test('damaged text is reported as such', () => {
    for (const text of ['', '{"a"', '~["nope"]', '~["binary","Function",""]', '~["array"]']) {
      throws(() => decode(text), { code: 'E_CORRUPT_JOB' })
    }
  })
})
