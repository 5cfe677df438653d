import { E_DECRYPTION_FAILED, E_ENCRYPTION_UNAVAILABLE } from '../errors.ts'

/** An encrypted value is a tagged one, so whatever passes those on untouched does the same for it. */
const PREFIX = '~["encrypted",'

/** The app's encryption service. Either method throws if that is misconfigured. */
export interface Cipher {
  encrypt(text: string): string

  /** Null if no key fits. */
  decrypt(text: string): string | null
}

let cipher: Cipher | null = null

/** Null for an app that has no encryption service. */
export function setCipher(next: Cipher | null): void {
  cipher = next
}

export function hasCipher(): boolean {
  return cipher !== null
}

/** `decode` undoes this by itself. */
export function encrypt(encoded: string): string {
  return `${PREFIX}${JSON.stringify(withCipher((one) => one.encrypt(encoded)))}]`
}

export function isEncrypted(stored: string): boolean {
  return stored.startsWith(PREFIX)
}

/** Text that is not encrypted comes back as it is. */
export function decrypt(stored: string): string {
  if (!isEncrypted(stored)) return stored
  let encoded: string | null
  try {
    const [, text] = JSON.parse(stored.slice(1))
    encoded = withCipher((one) => one.decrypt(text))
  } catch (error) {
    throw new E_DECRYPTION_FAILED([(error as Error).message], { cause: error })
  }
  if (encoded !== null) return encoded
  throw new E_DECRYPTION_FAILED(['no key in config/encryption.ts fits it, or it has been altered'])
}

/** For comparisons, in which a value that cannot be decrypted simply equals no other. */
export function decryptIfPossible(stored: string): string {
  try {
    return decrypt(stored)
  } catch {
    return stored
  }
}

/**
 * Whether to encrypt what a running job stores: its output, its checkpoints, its next step, and any
 * other value of the user's that a feature keeps for it. One that was dispatched encrypted stays so.
 */
export function encryptsValues(job: { payload: string }, options: { encrypt: boolean }): boolean {
  return options.encrypt || isEncrypted(job.payload)
}

function withCipher<T>(use: (cipher: Cipher) => T): T {
  if (!cipher) throw new E_ENCRYPTION_UNAVAILABLE(['this process has none'])
  try {
    return use(cipher)
  } catch (error) {
    throw new E_ENCRYPTION_UNAVAILABLE([(error as Error).message], { cause: error })
  }
}
