/** A dispatch or a message, or up to 1,000 jobs of a larger dispatch. */
export interface OutboxRowInfo {
  /** That of its first job, or of its message. */
  id: string
  name: string
  ageMs: number

  /** Why it was refused. */
  error: string | null
}

export interface OutboxStatus {
  waiting: number
  refused: number

  /** Whether counting stopped at 100,000 rows. */
  capped: boolean

  /** The first of those that wait. */
  oldest: OutboxRowInfo | null

  /** Up to 20. */
  refusedRows: OutboxRowInfo[]

  /** What needs attention, in sentences. */
  problems: string[]
}
