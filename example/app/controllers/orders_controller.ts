import Order from '#models/order'
import Product from '#models/product'
import db from '@adonisjs/lucid/services/db'
import { orderValidator } from '#validators/order'
import NotifyWarehouse from '#jobs/notify_warehouse'
import SendConfirmation from '#jobs/send_confirmation'
import type { HttpContext } from '@adonisjs/core/http'

export default class OrdersController {
  async store({ request, response }: HttpContext) {
    const { email, sku, quantity, note } = await request.validateUsing(orderValidator)
    const product = await Product.findByOrFail('sku', sku)

    // The order and its jobs are committed together, or not at all.
    const created = await db.transaction(async (trx) => {
      const order = await Order.create(
        { email, quantity, productId: product.id, status: 'placed' },
        { client: trx }
      )
      await SendConfirmation.dispatch({ orderId: order.id }).useTransaction(trx)
      await NotifyWarehouse.dispatch({ orderId: order.id, sku, note }).useTransaction(trx)
      return order
    })
    return response.created(created)
  }

  async show({ params }: HttpContext) {
    return Order.query().where('id', params.id).preload('product').firstOrFail()
  }
}
