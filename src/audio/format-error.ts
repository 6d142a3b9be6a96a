/** A file is not what its name says, or is damaged. The message names the cause. */
export class AudioFormatError extends Error {
  override readonly name = 'AudioFormatError';
}
