export { toError } from '../../support/safe_error.ts'
