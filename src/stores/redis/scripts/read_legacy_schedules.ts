export { READ_LEGACY_SCHEDULES } from '../scripts.ts'
