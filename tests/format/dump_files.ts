import { join } from 'node:path'
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'

import { binary } from '../support/servers/main.ts'
import type { TestApp } from '../support/app/main.ts'
import { readRedisKeys, withRawRedis, type RedisValue } from '../support/raw_contents.ts'

const DIRECTORY = join(import.meta.dirname, 'dumps')

/** Comments, and commands that only the servers' own clients know. */
const NOT_SQL = /^(--|\\|\/\*M!999999|$)/

/** These expire in Redis. A dump holds them without their expiry, so that they can still be read. */
const TALLIES = /tallies:\d+:\d+$/

/** Such as "postgres-1.sql": the store, and the version of its format. */
export function dumpsOf(store: string): string[] {
  return readdirSync(DIRECTORY).filter((file) => file.startsWith(`${store}-`))
}

export function formatOf(file: string): number {
  return Number(file.match(/-(\d+)\./)![1])
}

export function dumpName(store: string, format: number): string {
  return `${store}-${format}.${store === 'redis' ? 'json' : 'sql'}`
}

export function refuseToOverwrite(file: string): void {
  if (!existsSync(join(DIRECTORY, file))) return
  throw new Error(
    `${file} exists, and the dump of a released format must never change. If no release has this format, delete the file first`
  )
}

async function dumpSqlite({ db }: TestApp): Promise<string> {
  const lines: string[] = []
  for (const { type, name, sql } of await db.from('sqlite_schema').whereNotNull('sql')) {
    lines.push(`${sql};`)
    if (type !== 'table') continue
    const columns = Object.keys(await db.connection().columnsInfo(name))
    const values = columns.map((column) => `quote("${column}")`).join(` || ', ' || `)
    const rows: { row: string }[] = await db.rawQuery(`SELECT ${values} AS row FROM "${name}"`)
    lines.push(...rows.map(({ row }) => `INSERT INTO "${name}" VALUES (${row});`))
  }
  return lines.join('\n')
}

function dumpServer({ spec }: TestApp): string {
  const { host, port, user, database } = spec.database!.connection as Record<string, string>
  const [tool, flags] =
    spec.driver === 'postgres'
      ? [binary('pg_dump'), `--inserts --no-owner --username=${user}`]
      : [
          binary('mariadb-dump', 'mysqldump'),
          `--no-defaults --compact --skip-extended-insert --hex-blob --user=${user}`,
        ]
  const args = [...flags.split(' '), `--host=${host}`, `--port=${port}`, database]
  const lines = execFileSync(tool, args, { encoding: 'utf8' }).split('\n')

  // The session's settings are left out: some exist only in the version that wrote them.
  return lines.filter((line) => !NOT_SQL.test(line) && !/^SET |set_config/.test(line)).join('\n')
}

export async function saveDump(app: TestApp, format: number): Promise<string> {
  const { driver, redis } = app.spec
  const file = dumpName(driver, format)
  refuseToOverwrite(file)
  const text =
    driver === 'redis'
      ? JSON.stringify(await readRedisKeys(redis!, TALLIES), null, 2)
      : await (driver === 'sqlite' ? dumpSqlite(app) : dumpServer(app))
  writeFileSync(join(DIRECTORY, file), `${text}\n`, { flag: 'wx' })
  return file
}

/** Into an app's empty store, with none of the package's code. */
export async function loadDump({ spec, db }: TestApp, file: string): Promise<void> {
  const text = readFileSync(join(DIRECTORY, file), 'utf8')
  if (spec.driver !== 'redis') {
    for (const statement of text.split(/;\n/).filter(Boolean)) {
      await db.rawQuery(spec.driver === 'postgres' ? statement.replaceAll('?', '\\?') : statement)
    }
    return
  }

  await withRawRedis(spec.redis!, async (redis) => {
    for (const [name, { type, value }] of Object.entries<RedisValue>(JSON.parse(text))) {
      const key = spec.redis!.keyPrefix + name
      if (type === 'hash') await redis.hset(key, value)
      else if (type === 'zset') await redis.zadd(key, ...value.toReversed())
      else await (type === 'list' ? redis.rpush(key, ...value) : redis.sadd(key, ...value))
    }
  })
}
