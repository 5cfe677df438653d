const mistakes = new WeakSet<object>()

/** Marks an error in a job's own code, where a retry would repeat its effects only to meet it again. */
export function mistake<Thrown>(error: Thrown): Thrown {
  if (error instanceof Error) mistakes.add(error)
  return error
}

export function isMistake(error: Error): boolean {
  return mistakes.has(error)
}

/** Runs checks whose every error is such a mistake. */
export function orMistake<Value>(check: () => Value): Value {
  try {
    return check()
  } catch (error) {
    throw mistake(error)
  }
}
