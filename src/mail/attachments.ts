import { Readable } from 'node:stream'
import { basename } from 'node:path'
import { createReadStream } from 'node:fs'
import type { NodeMailerMessage } from '@adonisjs/mail/types'

import { E_PAYLOAD_TOO_LARGE } from '../jobs/errors.ts'

/** An attachment or a calendar event, as Nodemailer reads it. */
interface Part {
  path?: unknown
  filename?: string | false
  content?: unknown
  raw?: unknown
}

/**
 * Replaces each stream and local file in a message with its bytes, since the worker may be on
 * another machine. URLs are left for the worker to fetch.
 */
export async function readContents(message: NodeMailerMessage, maxBytes: number): Promise<void> {
  let bytesLeft = maxBytes

  const read = async <Holder extends object>(holder: Holder, key: keyof Holder): Promise<void> => {
    const stream = streamOf(holder[key])
    if (!stream) return
    const chunks: Buffer[] = []
    for await (const chunk of stream) {
      chunks.push(Buffer.from(chunk))
      bytesLeft -= chunks.at(-1)!.length
      if (bytesLeft < 0) throw new E_PAYLOAD_TOO_LARGE(['this mail', maxBytes])
    }
    Reflect.set(holder, key, Buffer.concat(chunks))
  }

  const attachments: Part[] = message.attachments ?? []
  for (const part of attachments) {
    if (isLocalFile(part)) part.filename ??= basename(part.path)
  }

  const parts = [...attachments, ...(message.icalEvent ? [message.icalEvent as Part] : [])]
  for (const part of parts) {
    if (isLocalFile(part)) Object.assign(part, { content: { path: part.path }, path: undefined })
  }

  // All at once, so that no stream fails while nothing listens to it.
  await Promise.all([
    ...(['html', 'text', 'watch'] as const).map((key) => read(message, key)),
    ...parts.flatMap((part) => [read(part, 'content'), read(part, 'raw')]),
  ])
}

function isLocalFile(value: Part): value is Part & { path: string } {
  return typeof value.path === 'string' && !/^(https?:\/\/|data:)/i.test(value.path)
}

function streamOf(value: unknown): AsyncIterable<Uint8Array | string> | undefined {
  if (typeof value !== 'object' || value === null) return undefined
  if (Symbol.asyncIterator in value) return value as Readable
  if ('pipe' in value) return new Readable().wrap(value as Readable)
  return isLocalFile(value) ? createReadStream(value.path) : undefined
}
