/** A lane is one key, named `<rule> <number>`. */
export const RULES = ['ordered', 'halting', 'concurrent', 'rated', 'debounced'] as const
export type Rule = (typeof RULES)[number]

export const CONCURRENCY = 3
export const RATE = { max: 4, per: 300 }
export const DEBOUNCE = { wait: 150, maxWait: 600 }

export const ruleOf = (lane: string) => lane.split(' ')[0] as Rule
