import { fail, ignitor } from './ignitor.ts'

ignitor.ace().handle(process.argv.splice(2)).catch(fail)
