export { MOVE_LEGACY_SCHEDULE } from '../scripts.ts'
