import type { Server } from 'node:http'

/** The requests that a server has not finished answering. Sockets, such as WebSockets, do not count. */
export class OpenRequests {
  #server: Server | undefined
  #count = 0
  #none?: PromiseWithResolvers<void>

  /** Without a server, as on a serverless host, there are none to know of. */
  constructor(server: Server | undefined) {
    this.#server = server
    server?.prependListener('request', (_, response) => {
      this.#count++
      response.on('close', this.#onAnswered)
    })
  }

  /** The app closes its server too, but only after the hook that waits for the worker. */
  refuseMore(): void {
    if (this.#server?.listening) this.#server.close()
  }

  async answered(): Promise<void> {
    if (this.#count > 0) await (this.#none ??= Promise.withResolvers()).promise
  }

  #onAnswered = (): void => {
    if (--this.#count === 0) this.#none?.resolve()
  }
}
