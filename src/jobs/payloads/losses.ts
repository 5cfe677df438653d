/** What a value would arrive without. */
export interface Loss {
  /** Completes "the value at user …", and gives the remedy. */
  problem: string

  /** Its data arrives, and only its class is left behind. */
  keepsData: boolean
}

const REMEDIES: [kind: RegExp, remedy: string][] = [
  [/^(File|Blob)$/, 'Pass Buffer.from(await file.arrayBuffer()), or store it and pass its key'],
  [/^(FormData|Headers|URLSearchParams)$/, 'Pass Object.fromEntries() of it'],
  [/^(Error|DOMException)$/, 'Pass its message and code'],
  [/^RegExp$/, 'Pass its source and flags'],
]

const lossByPrototype = new WeakMap<object, Loss | null>()

/** For an object that is stored as what its `toJSON` returns. */
export function lossThroughJson(value: object): Loss | null {
  if (!('$attributes' in value && '$isPersisted' in value)) return null
  const problem = `is a model (${classOf(value)}), and arrives as plain data with no methods, getters or hidden columns. Pass its id, and load it in the job`
  return { problem, keepsData: true }
}

/** For an object that is stored as its own enumerable properties. */
export function lossThroughProperties(value: object): Loss | null {
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === null || prototype === Object.prototype) return null

  let loss = lossByPrototype.get(prototype)
  if (loss === undefined) lossByPrototype.set(prototype, (loss = lossOfKind(value, prototype)))

  // With methods and no properties, whatever it holds is kept somewhere else.
  return loss?.keepsData && Object.keys(value).length === 0 ? emptied(value) : loss
}

function lossOfKind(value: object, prototype: object): Loss | null {
  const prototypes: object[] = []
  for (let one = prototype; Object.getPrototypeOf(one); one = Object.getPrototypeOf(one)) {
    prototypes.push(one)
  }
  const isBuiltIn = kindOf(value) !== 'Object' || Symbol.asyncIterator in value
  if (isBuiltIn || prototypes.some(hidesData)) return emptied(value)

  const hasMembers = prototypes.some((one) => Reflect.ownKeys(one).length > 1)
  const problem = `is an instance of ${classOf(value)}, and arrives as plain data with no methods or getters. Type it as plain data, or build it again in the job`
  return hasMembers ? { problem, keepsData: true } : null
}

/** Private fields, or values that an object made by `Object.create` only inherits. */
function hidesData(prototype: object): boolean {
  const inherited = Object.keys(prototype).map((key) => {
    return Object.getOwnPropertyDescriptor(prototype, key)?.value
  })
  if (inherited.some((item) => item !== undefined && typeof item !== 'function')) return true
  return /\.#[\w$]+(?![\w$(])/.test(String(prototype.constructor))
}

function emptied(value: object): Loss {
  const kind = kindOf(value)
  const remedy = REMEDIES.find(([pattern]) => pattern.test(kind))?.[1]
  const problem = `(${classOf(value)}) arrives without its contents, since only public properties are stored. ${remedy ?? 'Pass the data that it holds, or give it a toJSON()'}`
  return { problem, keepsData: false }
}

function kindOf(value: object): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1)
}

function classOf(value: object): string {
  return value.constructor?.name || kindOf(value)
}
