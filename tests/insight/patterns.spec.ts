import { test } from '@japa/runner'

import { patternOf } from '../../src/insight/failure_group.ts'

const ALIKE = [
  ['User 12 not found', 'User 977 not found', 'User -1 not found'],
  ['Took 1,200.5 ms', 'Took 7 ms'],
  ['No order 3f2b8c1e-9d4a-4e6b-8a7c-1b2c3d4e5f60.', 'No order 01ARZ3NDEKTSV4RRFFQ69G5FAV.'],
  ['No such customer: cus_NffrFeUfNVxHib', 'No such customer: cus_9s6XKzkNRiz8i3'],
  [
    'Unknown plan "gold"',
    'Unknown plan "a \\"b\\" c"',
    "Unknown plan 'O'Brien'",
    'Unknown plan “x y”',
    'Unknown plan «x»',
    'Unknown plan ""',
  ],
  ["Can't find 'Ada', and won't try", "Can't find 'Grace H', and won't try"],
  ['Mailbox <ada@example.com> is full', 'Mailbox <grace.h+news@mail.example.org> is full'],
  [
    'GET https://api.example.com/users/ada?tab=a failed',
    'GET https://api.example.com/users/7 failed',
  ],
  ['connect ECONNREFUSED 10.0.0.1:5432', 'connect ECONNREFUSED 10.0.12.7:6432'],
  ['Expired at 2026-01-02T03:04:05.678Z', 'Expired at 2027-11-12T13:14:15.000Z'],
  ['Expired on Thu Dec 24 2026 10:00:00', 'Expired on Fri, 01 Jan 2027 00:00:00'],
  [
    'select * from "a" where "id" in ($1, $2, $3) - timeout',
    'select * from "a" where "id" in ($1) - timeout',
  ],
  [
    'insert into `a` (`b`, `c`) values (?, ?), (?, ?) - locked',
    'insert into `a` (`b`) values (?) - locked',
  ],
  [
    "values ('ada', 1) - Duplicate entry 'ada' for key 'name'",
    "values ('it''s', 22) - Duplicate entry 'it's' for key 'name'",
  ],
  ['用户12不存在', '用户977不存在'],
]

const UNLIKE = [
  ['User 12 not found', 'Order 12 not found', 'User 12 is banned'],
  ["Can't read it, won't retry", "Can't write it, won't retry"],
  ["José's card isn't valid", "José's address isn't valid"],
  ["The users' cards and the admins' keys", "The users' posts and the admins' keys"],
  ['Bad value user=12', 'Bad value status=12', 'Bad value User:12', 'Bad value Post:12'],
  ['GET https://api.example.com/a failed', 'GET https://mail.example.com/a failed'],
  ['connect ECONNREFUSED 10.0.0.1:5432', 'connect ETIMEDOUT 10.0.0.1:5432'],
  [
    'insert into "a" values ($1) - violates unique constraint "b"',
    'insert into "a" values ($1) - violates foreign key constraint "b"',
  ],
  ['user.getBillingAddress is not a function', 'user.getShippingAddress is not a function'],
  ['Declined: card_expired', 'Declined: insufficient_funds'],
  ['A 5" pipe is missing', 'A 5" pipe is broken'],
  ['用户12不存在', '订单12已取消'],
]

test.group('the pattern of a message', () => {
  test('sets aside numbers, ids and quoted values', ({ assert }) => {
    assert.equal(patternOf('User 12 has no plan "gold"'), 'User … has no plan …')
    for (const messages of ALIKE) {
      assert.deepEqual(
        messages.map(patternOf),
        messages.map(() => patternOf(messages[0]))
      )
    }
  })

  test('keeps what tells one cause from another', ({ assert }) => {
    for (const messages of UNLIKE) {
      const patterns = messages.map(patternOf)
      assert.deepEqual([...new Set(patterns)], patterns)
    }
  })

  // Far longer than a stored message, so that anything worse than linear outlasts the test.
  test('takes time in proportion to a hostile message', ({ assert }) => {
    const pieces = [
      ...'"\'`“‘«\\… ,:a_A1($?',
      '\\"',
      " 'a",
      '://',
      '1 ',
      '(1),',
      'a_a',
      'Mon ',
      '1, a',
    ]
    for (const piece of pieces) {
      for (const start of ['', '"', " '", '1', 'a_']) {
        const before = process.cpuUsage()
        patternOf(start + piece.repeat(200_000 / piece.length))
        assert.isBelow(process.cpuUsage(before).user, 3e6, start + piece)
      }
    }
  })
})
