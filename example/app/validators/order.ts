import vine from '@vinejs/vine'

export const orderValidator = vine.create({
  email: vine.string().email(),
  sku: vine.string(),
  quantity: vine.number().withoutDecimals().range([1, 10]),
  note: vine.string().maxLength(500).optional(),
})

export const checkoutValidator = vine.create({
  card: vine.string().maxLength(40),
  shipping: vine.enum(['standard', 'express', 'freight'] as const),
})

export const decisionValidator = vine.create({ approved: vine.boolean() })
