/** What the receiver with this key is sent, in order. */
export const lettersFor = (key: string) =>
  ['first', 'second', 'third'].map((one) => `${key} ${one}`)

/** The name that an import writes in the app's table. */
export const rowName = (key: string, row: number) => `${key}#${row}`

/** Among a job's answers, the result of a checkpoint that would differ if it ran again. */
export const STAMP = 'stamp'
