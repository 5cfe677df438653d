type Edit = [right: string, wrong: string]

/** Bugs to plant in a temporary build, to show that a run finds them. */
export interface Defect {
  files: Record<string, Edit[] | undefined>

  /** For the Redis script of that name. */
  exchange?: Edit[]
}

export const DEFECTS = {
  // The stores' fast paths compare a settlement's token too, but leave every mismatch to these.
  'no token check': {
    files: {
      'src/stores/database/operations/settle.ts': [
        ['job?.token === token', `job?.state === 'active'`],
        ['job?.token !== token', `job?.state !== 'active'`],
      ],
    },
    exchange: [[' and claim.token == terms.token', '']],
  },
  'leaky keys': {
    files: {
      'src/stores/key_state.ts': [
        ['concurrency ?? Infinity)', 'concurrency ?? Infinity) + 2'],
        ['max ?? Infinity)', 'max ?? Infinity) + 4'],
        ['expiresAt(): number {', 'expiresAt(): number { return 2 ** 50;'],
      ],
      'src/worker/maintenance.ts': [['if (result.repairedKeys)', 'if (result)']],
    },
  },
} satisfies Record<string, Defect>

export function edit(code: string, edits: Edit[]): string {
  return edits.reduce((rest, [right, wrong]) => {
    if (!rest.includes(right)) throw new Error(`The source no longer has "${right}"`)
    return rest.replaceAll(right, wrong)
  }, code)
}
