export { MOVE_LEGACY_JOBS } from '../scripts.ts'
