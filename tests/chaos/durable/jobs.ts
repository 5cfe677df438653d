import { randomUUID } from 'node:crypto'

import { note } from '../app/journal.ts'
import { lettersFor, rowName, STAMP } from './letters.ts'
import { HAS_TRANSACTIONS, perform, type Task } from '../app/perform.ts'
import { checkpoint, defineMessage, Job } from '../../../index.ts'
import type { Cursor } from '../../../src/durable/checkpoint.ts'
import type { Transaction } from '../../../src/stores/contract/main.ts'

/** About as long as a letter takes, so that timeouts race with sends. */
const IMPATIENCE_MS = 40

export const Letter = defineMessage<string>('chaos.letter')

async function stamp(key: string): Promise<void> {
  note({ event: 'answer', key, name: STAMP, value: await checkpoint(STAMP, () => randomUUID()) })
}

export class Receive extends Job<Task> {
  static options = { name: 'chaos.durable.receive' }

  async execute() {
    await perform(this, this.payload, undefined, () => this.#readLetters())
  }

  async #readLetters() {
    const { key, isImpatient } = this.payload
    await stamp(key)
    let value: string | null = ''
    for (let asked = 0, left = lettersFor(key).length; left > 0; asked++) {
      const mayTimeOut: boolean = isImpatient === true && value !== null
      value = await (mayTimeOut
        ? Letter.receive(key, { timeout: IMPATIENCE_MS })
        : Letter.receive(key))
      note({ event: 'answer', key, name: String(asked), value })
      if (value !== null) left--
    }
  }
}

/** With `writes`, each row is committed together with the cursor. */
export class Import extends Job<Task> {
  static options = { name: 'chaos.durable.import' }

  async execute() {
    await perform(this, this.payload, undefined, async () => {
      await stamp(this.payload.key)
      await checkpoint('rows', (cursor: Cursor<number>) => this.#importRows(cursor))
    })
  }

  async #importRows(cursor: Cursor<number>) {
    const { key, rows } = this.payload
    const writes = HAS_TRANSACTIONS && this.payload.writes
    const run = { key, claim: +this.context.acquiredAt, by: process.env.CHAOS_NAME! }
    for (let row = (cursor.value ?? -1) + 1; row < rows!; row++) {
      const insert = (trx: Transaction) =>
        trx.table('chaos_writes').insert({ name: rowName(key, row) })
      note({ event: 'row', ...run, row })
      await cursor.advance(row, writes ? insert : undefined)
    }
  }
}
