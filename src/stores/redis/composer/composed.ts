import { composeScripts } from './compose.ts'

/** The build replaces this module with its value, so the package reads no Lua file when it runs. */
export const COMPOSED = composeScripts()
