import router from '@adonisjs/core/services/router'
import { queueDashboard } from '@adonisjs/queue/dashboard'
import { queueMetrics } from '@adonisjs/queue/metrics'

const OrdersController = () => import('#controllers/orders_controller')
const CheckoutsController = () => import('#controllers/checkouts_controller')
const RefundsController = () => import('#controllers/refunds_controller')

router.post('/orders', [OrdersController, 'store'])
router.get('/orders/:id', [OrdersController, 'show'])
router.post('/orders/:id/checkout', [CheckoutsController, 'store'])
router.get('/checkouts/:id', [CheckoutsController, 'show'])
router.post('/orders/:id/refund', [RefundsController, 'store'])
router.post('/orders/:id/refund/decision', [RefundsController, 'decide'])

queueDashboard().prefix('/queue')
router.get('/metrics', queueMetrics())
