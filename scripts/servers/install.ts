import { join } from 'node:path'
import { tmpdir } from 'node:os'
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, globSync, lstatSync, mkdirSync, readFileSync } from 'node:fs'
import { rmSync, writeFileSync } from 'node:fs'

/** Outside the project, since as root the tests run PostgreSQL as a user who may not reach it. */
const HOME = join(tmpdir(), `adonisjs-queue-servers-${process.getuid?.()}`)
const DEBIAN_KEYS = '/usr/share/keyrings/debian-archive-keyring.gpg'

function run(cwd: string, command: string, ...args: string[]): string {
  return execFileSync(command, args, {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  })
}

/** Fills a directory, unless an earlier run finished doing so. */
function installOnce(name: string, fill: (directory: string) => void): string {
  mkdirSync(HOME, { recursive: true })
  if (lstatSync(HOME).uid !== process.getuid?.()) throw new Error(`${HOME} is another user's`)

  const directory = join(HOME, name)
  const finished = join(directory, 'finished')
  if (existsSync(finished)) return directory
  console.log(`Installing ${name} in ${directory}`)
  rmSync(directory, { recursive: true, force: true })
  mkdirSync(directory)
  fill(directory)
  writeFileSync(finished, '')
  return directory
}

/** Returns the directory of its binaries, which are conda-forge's newest of that major version. */
export function installPostgres(major: number): string {
  const installed = installOnce(`postgres-${major}`, (directory) => {
    if (spawnSync('micromamba', ['--version']).error) {
      throw new Error('PostgreSQL comes from conda-forge. Install micromamba and put it on PATH')
    }
    const target = ['--root-prefix', join(HOME, 'mamba'), '--prefix', join(directory, 'env')]
    const source = ['--override-channels', '--channel', 'conda-forge', `postgresql=${major}`]
    run(directory, 'micromamba', 'create', '--quiet', '--yes', ...target, ...source)
  })
  return join(installed, 'env/bin')
}

/** Returns a directory whose `redis-server` is Valkey. It is only unpacked, so the system is as it was. */
export function installValkey(): string {
  return installOnce('valkey', (directory) => {
    const apt = join(directory, 'apt')
    mkdirSync(join(apt, 'lists/partial'), { recursive: true })
    mkdirSync(join(apt, 'none'))
    writeFileSync(join(apt, 'sources.list'), sourcesWithBackports())
    const options = [
      `Dir::Etc::SourceList=${apt}/sources.list`,
      `Dir::Etc::SourceParts=${apt}/none`,
      `Dir::State::Lists=${apt}/lists`,
      `Dir::Cache=${apt}`,
    ].flatMap((option) => ['-o', option])

    const packages = ['valkey-server', 'valkey-tools', 'libatomic1', 'libjemalloc2', 'liblzf1']
    run(apt, 'apt-get', '-qq', ...options, 'update')
    run(apt, 'apt-get', '-qq', ...options, 'download', ...packages)
    for (const file of globSync('*.deb', { cwd: apt })) run(apt, 'dpkg-deb', '-x', file, directory)
    rmSync(apt, { recursive: true })

    const [libraries] = globSync(join(directory, 'usr/lib/*-linux-*'))
    const start = `LD_LIBRARY_PATH='${libraries}' exec '${directory}/usr/bin/valkey-server' "$@"`
    writeFileSync(join(directory, 'redis-server'), `#!/bin/sh\n${start}\n`, { mode: 0o755 })
  })
}

/** This release of Debian and its backports, on the mirror that the machine already uses. */
function sourcesWithBackports(): string {
  const [, release] = /^VERSION_CODENAME=(\w+)/m.exec(readFileSync('/etc/os-release', 'utf8')) ?? []
  const listing = ['indextargets', '--no-release-info', '--format', '$(REPO_URI)']
  const [mirror] = run('/', 'apt-get', ...listing, `Release: ${release}`).split('\n')
  if (!mirror || !existsSync(DEBIAN_KEYS)) {
    throw new Error("Valkey comes from Debian's backports, and apt has no Debian mirror here")
  }
  const suites = [release, `${release}-backports`]
  return suites.map((suite) => `deb [signed-by=${DEBIAN_KEYS}] ${mirror} ${suite} main\n`).join('')
}
