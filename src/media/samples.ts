// Linear PCM crosses to and from the addon as bytes, in the machine's order.

export const bytesOf = (pcm: Int16Array): Buffer => Buffer.from(pcm.buffer, pcm.byteOffset, pcm.byteLength);

/** A copy, since the bytes may lie at an odd address. */
export const samplesOf = (bytes: Buffer): Int16Array => new Int16Array(new Uint8Array(bytes).buffer);
