import { hash } from 'node:crypto'

import { invalidOption } from '../support/errors.ts'
import type { AttemptError, JobSummary } from '../stores/contract/main.ts'

/* No pattern here may scan to the end from many starts, since a message can hold anyone's text. */

/** An apostrophe after a letter opens nothing, and one before a letter closes nothing. */
const QUOTED =
  /(?<!\\)"(?:[^"\\]|\\.)*"|`[^`]*`|“[^“”]*”|‘[^‘’]*’|«[^«»]*»|(?<![\w\p{sc=Latin}])'(?:[^']|'(?=\w))*'/gsu
const URL_PATH = /(:\/\/[^\s/?]*)(?:[/?]\S*)?/g
const WEEKDAY_AND_MONTH = /\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? (?:\d\d? )?[A-Z][a-z]{2} (?=\d)/g
const PLACEHOLDER = /\$(?=\d)|(?<=[(, ])\?(?=[,)])/g

/** Latin, since in a script that has no spaces a whole sentence would be one word. */
const WORD = /[-+]?[\p{sc=Latin}\p{N}_][\p{sc=Latin}\p{N}_.@+-]*/gu

/** It has a digit, is an address, or has a prefix and then random letters, as "cus_NffrFeUfNVxHib". */
const VARIES = /[\p{N}@]|^[a-z]+_(?=\w*[a-z])(?:[a-z]*[A-Z]){4}/u

type Cause = Pick<AttemptError, 'name' | 'message' | 'code' | 'stack'>

const BLOCKER_FAILED: Cause = { name: 'Error', message: 'A chain that it needs did not complete' }
const NO_ERROR: Cause = { name: 'Error', message: 'No error was recorded' }

/** Why a failed job failed. A step that a blocker failed may still have an older error of its own. */
export function causeOf({ failedBlockerId, lastError }: JobSummary): Cause {
  return failedBlockerId === null ? (lastError ?? NO_ERROR) : BLOCKER_FAILED
}

/** The message with its numbers, ids and quoted values set aside. */
export function patternOf(message: string): string {
  return message
    .replace(QUOTED, '0')
    .replace(URL_PATH, '$1/0')
    .replace(WEEKDAY_AND_MONTH, '')
    .replace(PLACEHOLDER, '0')
    .replace(WORD, (word) => (VARIES.test(word) ? '…' : word))
    .replace(/…(?:[\s,:]+…)+/g, '…')
    .replace(/\(…\)(?:, ?\(…\))+/g, '(…)')
}

/** Ends in a check of its start, so that a mistyped id is told from a group that has no jobs left. */
export function failureIdOf(job: JobSummary): string {
  const { name, code, message } = causeOf(job)
  return withCheck(hash('sha1', JSON.stringify([job.name, name, code, patternOf(message)])))
}

export function checkFailureId(id: unknown): string {
  if (typeof id === 'string' && withCheck(id) === id) return id
  throw invalidOption(
    'failure',
    id,
    'the id of a failure group, as "node ace queue:failures" lists them'
  )
}

/** The letter keeps a command line from reading it as a number. */
function withCheck(text: string): string {
  const start = `f${text.slice(1, 13)}`
  return start + hash('sha1', start).slice(0, 3)
}
