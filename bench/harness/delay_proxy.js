// Forwards a loopback port, and holds what passes for a millisecond each way. It runs with no loader.
import { connect, createServer } from 'node:net'

const DELAY_MS = 1
const port = Number(process.argv[2])

/** A timer counts from the start of its turn of the event loop, so it may fire early. */
function forward(from, to) {
  const held = []
  const release = () => {
    while (held[0]?.dueAt <= performance.now()) to.write(held.shift().chunk)
    if (held.length > 0) setTimeout(release, DELAY_MS)
  }
  from.on('data', (chunk) => {
    if (held.push({ chunk, dueAt: performance.now() + DELAY_MS }) === 1)
      setTimeout(release, DELAY_MS)
  })
  from.on('close', () => setTimeout(() => to.end(), 10 * DELAY_MS))

  // A subject is stopped by killing it. One that loses its store fails by its own checks.
  from.on('error', () => to.destroy())
}

const server = createServer({ noDelay: true }, (client) => {
  const store = connect({ host: '127.0.0.1', port, noDelay: true })
  forward(client, store)
  forward(store, client)
})
server.listen(0, '127.0.0.1', () => process.send(server.address().port))
process.on('disconnect', () => process.exit())
