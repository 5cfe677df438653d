import { readFileSync } from 'node:fs'

const PAGE = readFileSync(new URL('../../../docs/redis.md', import.meta.url), 'utf8')

/** The lines of the code block in docs/redis.md that has `text`. */
function blockWith(text: string): string[] {
  const block = PAGE.split(/^```.*$/m).find((part, index) => index % 2 === 1 && part.includes(text))
  if (!block) throw new Error(`No code block in docs/redis.md has "${text}"`)
  return block.trim().split('\n')
}

function redisCliCommand(name: string): string[] {
  const line = blockWith(name).find((one) => one.includes(name))!
  return line.slice(line.indexOf(name)).split(' ')
}

const asArgs = (lines: string[]) => lines.flatMap((line) => `--${line}`.split(' '))
const serverSettings = blockWith('min-replicas-to-write')
const connection = blockWith('sentinels:').join('\n')

/** What the docs tell users to set up and to type, so that tests run exactly that. */
export const DOCUMENTED = {
  acl: blockWith('ACL SETUSER')[0].split(' ').slice(1),
  aclUser: { username: 'app', password: 'secret', keyPrefix: 'app:' },
  serverArgs: asArgs(serverSettings),
  loneServerArgs: asArgs(serverSettings.filter((line) => !line.includes('replicas'))),
  sentinelOptions: {
    name: /name: '(.+)'/.exec(connection)![1],
    failoverDetector: connection.includes('failoverDetector: true'),
  },
  pause: redisCliCommand('CLIENT PAUSE'),
  failover: redisCliCommand('SENTINEL FAILOVER'),
}
