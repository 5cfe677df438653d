export { FIND_LEGACY } from '../scripts.ts'
