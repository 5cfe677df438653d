import { join } from 'node:path'
import type { Knex } from 'knex'
import { randomBytes } from 'node:crypto'
import { mkdir, rm } from 'node:fs/promises'
import type { MysqlConfig, PostgreConfig, SqliteConfig } from '@adonisjs/lucid/types/database'

import { Scratch } from './scratch.ts'
import { sharedServerUrl } from './recipes.ts'

export type SqlKind = 'sqlite' | 'postgres' | 'mysql'
export type SqlConfig = SqliteConfig | PostgreConfig | MysqlConfig

export interface RedisConfig {
  host: string
  port: number
  username?: string
  password?: string
  db: number
  keyPrefix: string
}

/** `config` is plain JSON, so a child process can be handed it. */
export interface Isolated<Config> {
  config: Config
  drop(): Promise<void>
}

const uniqueName = () => `queue_test_${randomBytes(6).toString('hex')}`

function parse(url: string) {
  const { hostname, port, username, password, pathname, protocol } = new URL(url)
  const defaultPort = { 'mysql:': 3306, 'redis:': 6379 }[protocol] ?? 5432
  return {
    host: hostname,
    port: Number(port || defaultPort),
    user: decodeURIComponent(username),
    password: decodeURIComponent(password),
    database: pathname.slice(1),
  }
}

let sqliteFiles: Scratch | undefined

async function freshSqlite(): Promise<Isolated<SqlConfig>> {
  sqliteFiles ??= new Scratch('sqlite')
  const directory = join(sqliteFiles.path, uniqueName())
  await mkdir(directory)
  return {
    config: {
      client: 'better-sqlite3',
      connection: { filename: join(directory, 'db.sqlite3') },
      useNullAsDefault: true,
    },
    drop: () => rm(directory, { recursive: true, force: true }),
  }
}

async function administer(client: string, url: string, work: (admin: Knex) => Promise<unknown>) {
  const { default: knex } = await import('knex')
  const admin = knex({ client, connection: parse(url), pool: { min: 0, max: 1 } })
  try {
    await work(admin)
  } finally {
    await admin.destroy()
  }
}

/** PostgreSQL 12 has no DROP DATABASE WITH (FORCE). */
async function evict(admin: Knex, database: string): Promise<void> {
  if (!(await admin('pg_database').where('datname', database).first())) return
  await admin.raw(`alter database ${database} allow_connections false`)
  await admin('pg_stat_activity')
    .where('datname', database)
    .select(admin.raw('pg_terminate_backend(pid)'))
}

/** An empty database as a Lucid connection config, on the shared server unless `url` names another. */
export async function freshDatabase(kind: SqlKind, url?: string): Promise<Isolated<SqlConfig>> {
  if (kind === 'sqlite') return freshSqlite()

  const server = url ?? (await sharedServerUrl(kind))
  const client = kind === 'postgres' ? 'pg' : 'mysql2'
  const database = uniqueName()
  await administer(client, server, (admin) => admin.raw(`create database ${database}`))
  return {
    config: { client, connection: { ...parse(server), database } },
    drop: () =>
      administer(client, server, async (admin) => {
        if (kind === 'postgres') await evict(admin, database)
        await admin.raw(`drop database if exists ${database}`)
      }),
  }
}

/** An unused key prefix as an @adonisjs/redis connection config. */
export async function freshRedis(url?: string): Promise<Isolated<RedisConfig>> {
  const { host, port, user, password, database } = parse(url ?? (await sharedServerUrl('redis')))
  const server = {
    host,
    port,
    db: Number(database),
    ...(user && { username: user }),
    ...(password && { password }),
  }
  const keyPrefix = `${uniqueName()}:`

  async function drop() {
    const { Redis } = await import('ioredis')
    const redis = new Redis({ ...server, retryStrategy: () => null })
    try {
      for await (const keys of redis.scanStream({ match: `*${keyPrefix}*`, count: 5000 })) {
        if (keys.length > 0) await redis.unlink(keys)
      }
    } finally {
      redis.disconnect()
    }
  }
  return { config: { ...server, keyPrefix }, drop }
}
