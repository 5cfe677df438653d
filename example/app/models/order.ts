import Product from '#models/product'
import type { DateTime } from 'luxon'
import type { BelongsTo } from '@adonisjs/lucid/types/relations'
import { BaseModel, belongsTo, column } from '@adonisjs/lucid/orm'

export default class Order extends BaseModel {
  @column({ isPrimary: true })
  declare id: number

  @column()
  declare productId: number

  @column()
  declare quantity: number

  @column()
  declare email: string

  @column()
  declare status:
    | 'placed'
    | 'checking_out'
    | 'paid'
    | 'shipped'
    | 'cancelled'
    | 'refund_requested'
    | 'refunded'
    | 'refund_refused'

  @column()
  declare total: number | null

  @column()
  declare labelRequests: number

  @column.dateTime()
  declare confirmedAt: DateTime | null

  @column.dateTime({ autoCreate: true })
  declare createdAt: DateTime

  @belongsTo(() => Product)
  declare product: BelongsTo<typeof Product>
}
