export { NOTE_LEGACY } from '../scripts.ts'
