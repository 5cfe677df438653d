import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'

import { HOST } from './server.ts'

interface Trap {
  pattern: string | RegExp
  sprung(reply: Buffer): void
}

/** A loopback TCP proxy in front of a test's server, which fails in the ways that networks do. */
export class TcpProxy {
  readonly host = HOST
  port = 0
  #target: { host?: string; port: number }
  #listener = createServer({ noDelay: true }, (client) => this.#link(client)).unref()
  #sockets = new Set<Socket>()
  #swallowing = false
  #traps: Trap[] = []
  #limit?: { bytes: number; refuse(client: Socket): void }

  static async start(target: { host?: string; port: number }): Promise<TcpProxy> {
    const proxy = new TcpProxy(target)
    await proxy.restore()
    return proxy
  }

  private constructor(target: { host?: string; port: number }) {
    this.#target = { host: target.host ?? HOST, port: target.port }
  }

  /** Drops every open connection. New ones are still accepted. */
  cut(): void {
    for (const socket of this.#sockets) socket.destroy()
  }

  /** Drops every connection and refuses new ones, until `restore`. */
  async refuse(): Promise<void> {
    this.cut()
    if (this.#listener.listening) await once(this.#listener.close(), 'close')
  }

  /** Keeps connections open and accepts new ones, but delivers nothing, until `restore`. */
  blackHole(): void {
    this.#swallowing = true
  }

  /**
   * Forwards the next request that contains `pattern`, then drops its connection as the server
   * replies: the work is done and the client never hears. Resolves then, with the reply.
   */
  cutBeforeReply(pattern: string | RegExp = ''): Promise<Buffer> {
    return new Promise((sprung) => this.#traps.push({ pattern, sprung }))
  }

  /** Ends a connection once it has sent more than `bytes` since it last heard back, until `restore`. */
  limitRequests(bytes: number, refuse = (client: Socket): void => void client.end()): void {
    this.#limit = { bytes, refuse }
  }

  /** Forwards again. Connections that went through a black hole have lost bytes, and are dropped. */
  async restore(): Promise<void> {
    if (this.#swallowing) this.cut()
    this.#swallowing = false
    this.#traps = []
    this.#limit = undefined
    if (this.#listener.listening) return
    await once(this.#listener.listen(this.port, HOST), 'listening')
    this.port = (this.#listener.address() as AddressInfo).port
  }

  close(): Promise<void> {
    return this.refuse()
  }

  #link(client: Socket): void {
    const server = connect({ ...this.#target, noDelay: true })
    let trap: Trap | undefined
    let unanswered = 0

    client.on('data', (chunk: Buffer) => {
      if (this.#swallowing || client.writableEnded) return
      unanswered += chunk.length
      if (this.#limit && unanswered > this.#limit.bytes) return this.#limit.refuse(client)
      trap ??= this.#takeTrap(chunk)
      server.write(chunk)
    })
    server.on('data', (chunk: Buffer) => {
      if (this.#swallowing) return
      unanswered = 0
      if (!trap) return void client.write(chunk)
      client.destroy()
      server.destroy()
      trap.sprung(chunk)
    })
    this.#track(client, server)
    this.#track(server, client)
  }

  #track(socket: Socket, peer: Socket): void {
    this.#sockets.add(socket)
    socket.on('error', () => socket.destroy())
    socket.on('close', () => {
      this.#sockets.delete(socket)
      if (!this.#swallowing) peer.end()
    })
  }

  #takeTrap(chunk: Buffer): Trap | undefined {
    const index = this.#traps.findIndex(({ pattern }) =>
      typeof pattern === 'string' ? chunk.includes(pattern) : pattern.test(chunk.toString())
    )
    return index < 0 ? undefined : this.#traps.splice(index, 1)[0]
  }
}
