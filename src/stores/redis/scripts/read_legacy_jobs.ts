export { READ_LEGACY_JOBS } from '../scripts.ts'
