/*
 * A job that has rows in format 2's tables says so in its `priority` column, above the priority
 * itself. So plain jobs never look there, and the upgrade does not have to lock the jobs to add a column.
 */
export const KEYED = 16
export const DEBOUNCED = 32
export const NOTED = 64

/** Its blockers need only settle; and it has gone on from waiting for them. */
export const SETTLES = 128
export const RELEASED = 256

/** Every priority is below this, and no mark is. */
export const FIRST_MARK = KEYED

interface Marked {
  priority: number
}

export function priorityOf({ priority }: Marked): number {
  return priority % FIRST_MARK
}

export function hasMark({ priority }: Marked, marks: number): boolean {
  return (priority & marks) !== 0
}
