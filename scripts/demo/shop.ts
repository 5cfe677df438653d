export interface NewOrder {
  email: string
  sku: 'teapot' | 'mug' | 'kettle'
  quantity: number

  /** Free text, which ends up in a job's payload. */
  note?: string
}

export interface Payment {
  card: 'visa' | 'declined' | 'broken'

  /** A freight checkout fails at its last step, and finishes when that step is retried. */
  shipping: 'standard' | 'express' | 'freight'
}

export interface Order {
  id: number
  status: string
  confirmedAt: string | null
  product: { stock: number }
}

/** The example's HTTP API. example/README.md lists the inputs that make its jobs fail. */
export class Shop {
  #url: string

  constructor(url: string) {
    this.#url = url
  }

  /** Resolves with the order's id. */
  async placeOrder(order: NewOrder): Promise<number> {
    const { id } = await this.#request<{ id: number }>('/orders', order)
    return id
  }

  order(id: number): Promise<Order> {
    return this.#request(`/orders/${id}`)
  }

  /** Resolves with the chain's id. */
  async checkOut(orderId: number, payment: Payment): Promise<string> {
    const { id } = await this.#request<{ id: string }>(`/orders/${orderId}/checkout`, payment)
    return id
  }

  /** Waits for the chain to end. */
  outcome(chainId: string): Promise<{ result: unknown; message: string }> {
    return this.#request(`/checkouts/${chainId}`)
  }

  async askForRefund(orderId: number): Promise<void> {
    await this.#request(`/orders/${orderId}/refund`, {})
  }

  async decideRefund(orderId: number, approved: boolean): Promise<void> {
    await this.#request(`/orders/${orderId}/refund/decision`, { approved })
  }

  async #request<Body>(path: string, body?: object): Promise<Body> {
    const response = await fetch(this.#url + path, {
      method: body ? 'POST' : 'GET',
      headers: { 'accept': 'application/json', 'content-type': 'application/json' },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(60_000),
    })
    if (response.ok) return (await response.json()) as Body
    throw new Error(`${path} answered ${response.status}: ${await response.text()}`)
  }
}
