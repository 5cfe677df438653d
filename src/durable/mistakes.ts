const mistakes = new WeakSet<Error>()

export function isMistake(error: Error): boolean {
  return mistakes.has(error)
}

/** Errors in a job's own code, where a retry would repeat its effects only to meet them again. */
export class Mistakes {
  /** It fails the attempt even if the job catches it, since some of its work was not done or not stored. */
  first?: Error

  add<Thrown>(error: Thrown): Thrown {
    if (!(error instanceof Error)) return error
    mistakes.add(error)
    this.first ??= error
    return error
  }

  /** Runs checks whose every error is one. */
  check<Value>(checks: () => Value): Value {
    try {
      return checks()
    } catch (error) {
      throw this.add(error)
    }
  }
}
