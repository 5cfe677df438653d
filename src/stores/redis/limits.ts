/** About as many jobs as can be changed in five milliseconds. */
export const WORK_PER_CALL = 200

/** Receipts whose deadlines fall in one such span share a key, and so expire together. */
export const RECEIPT_SPAN_MS = 5000

/** Longer than a span and the longest wait for a reply together. */
export const RECEIPT_KEPT_MS = 20_000

/** How many delayed jobs one call makes pending. */
export const PROMOTIONS_PER_CALL = 1000
