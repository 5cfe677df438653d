// Builds the package into build/, unless that is up to date. npm may start this on Node 20.
import { createHash } from 'node:crypto'
import { dirname, join } from 'node:path'
import { spawnSync } from 'node:child_process'
import { fileURLToPath, pathToFileURL } from 'node:url'
import * as fs from 'node:fs'

const root = fileURLToPath(new URL('..', import.meta.url))
const output = join(root, 'build')
const STAMP = '.inputs'
const INPUTS = [
  ...['index.ts', 'configure.ts', 'commands', 'providers', 'services', 'src', 'stubs'],
  ...['package.json', 'package-lock.json', 'tsconfig.json'],
  ...['scripts/build.mjs', 'scripts/build_dashboard.mjs'],
]

function filesUnder(path) {
  const stats = fs.statSync(join(root, path), { throwIfNoEntry: false })
  if (!stats?.isDirectory()) return stats ? [path] : []
  const names = fs.readdirSync(join(root, path)).sort()
  return names.flatMap((name) => filesUnder(join(path, name)))
}

function hashInputs() {
  const hash = createHash('sha256')
  for (const file of INPUTS.flatMap(filesUnder)) {
    hash.update(`\0${file}\0`).update(fs.readFileSync(join(root, file)))
  }
  return hash.digest('hex')
}

function isBuilt(inputs) {
  const stamp = join(output, STAMP)
  return fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === inputs
}

/** AdonisJS's tools need Node 24, which the `node` package supplies on an older one. */
function nodeBinary() {
  const installed = join(root, 'node_modules/node/bin/node')
  const isOld = Number.parseInt(process.versions.node) < 24
  return isOld && fs.existsSync(installed) ? installed : process.execPath
}

function runNode(task, args, cwd) {
  const { status, error, stdout, stderr } = spawnSync(nodeBinary(), args, { cwd })
  if (error) throw error
  if (status !== 0) throw new Error(`${stdout}${stderr}\n${task} failed`)
}

function runTool(script, args, cwd) {
  const path = join(root, 'node_modules', script)
  if (!fs.existsSync(path)) throw new Error(`${script} is missing. Run "npm install" first`)
  runNode(script, [path, ...args], cwd)
}

/** Replaces the module that reads the Lua files with what it made, which any bundler can carry. */
function composeLua(directory) {
  const program = `
    import { writeFileSync } from 'node:fs'
    import { COMPOSED } from './composed.js'
    writeFileSync('composed.js', 'export const COMPOSED = ' + JSON.stringify(COMPOSED, null, 1))`
  const composer = join(directory, 'src/stores/redis/composer')
  runNode('Composing the Lua scripts', ['--input-type=module', '--eval', program], composer)
}

async function compile(directory) {
  runTool('typescript/bin/tsc', ['--outDir', directory], root)
  for (const file of ['stubs', 'src'].flatMap(filesUnder)) {
    if (/\.(stub|lua)$/.test(file)) fs.cpSync(join(root, file), join(directory, file))
  }
  composeLua(directory)
  runTool('@adonisjs/core/build/toolkit/main.js', ['index', 'commands'], directory)

  const { buildDashboard } = await import(pathToFileURL(join(root, 'scripts/build_dashboard.mjs')))
  await buildDashboard(directory)
}

/** Each build is made aside and renamed into place, so a failed or parallel one harms no other. */
async function build(inputs) {
  fs.mkdirSync(join(root, 'tmp'), { recursive: true })
  const scratch = fs.mkdtempSync(join(root, 'tmp/build-'))
  const staged = join(scratch, 'new')
  try {
    await compile(staged)
    fs.writeFileSync(join(staged, STAMP), inputs)
    if (isBuilt(inputs)) return
    try {
      if (fs.existsSync(output)) fs.renameSync(output, join(scratch, 'old'))
    } catch (error) {
      if (error.code !== 'ENOENT') throw error
    }
    try {
      fs.renameSync(staged, output)
    } catch (error) {
      if (!isBuilt(inputs)) throw error
    }
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true })
  }
}

/** The example imports this package by name, and finds all others in the root's node_modules. */
function linkExample() {
  const link = join(root, 'example/node_modules/@adonisjs/queue')
  fs.mkdirSync(dirname(link), { recursive: true })
  try {
    fs.symlinkSync('../../..', link, 'junction')
  } catch (error) {
    if (error.code !== 'EEXIST') throw error
  }
}

try {
  const inputs = hashInputs()
  if (!isBuilt(inputs)) {
    // Standard output belongs to `npm pack`, which prints the tarball's name there.
    console.error('Building @adonisjs/queue')
    await build(inputs)
  }
  linkExample()
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
}
