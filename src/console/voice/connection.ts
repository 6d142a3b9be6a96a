import type { ClosingCode, DownMessage, UpMessage } from '../../dispatch/protocol.js';

/** The gateway says `alive` every second. */
const SILENCE_MS = 4000;
const RETRY_MS = { first: 250, longest: 4000 };
const FINAL: readonly ClosingCode[] = ['unauthorized', 'forbidden', 'no-opus', 'bad-message'];
const UNREACHABLE = 'Voice has no connection to the gateway, and keeps trying. A proxy must let WebSockets through.';

export interface ConnectionListener {
  message(message: DownMessage): void;
  voice(channel: number | undefined, packet: Uint8Array): void;
  /** Unless it is `final`, another try follows. */
  down(problem: string, final: boolean): void;
}

/** The WebSocket to the gateway, signed in and opened again whenever it is lost. */
export class Connection {
  readonly #token: string;
  readonly #listener: ConnectionListener;
  #socket: WebSocket | undefined;
  #ready = false;
  /** With a socket, the watch for its silence; with none, the wait for the next try. */
  #timer: ReturnType<typeof setTimeout> | undefined;
  #retryMs = RETRY_MS.first;

  constructor(token: string, listener: ConnectionListener) {
    this.#token = token;
    this.#listener = listener;
  }

  get ready(): boolean {
    return this.#ready;
  }

  open(): void {
    if (this.#socket) return;
    const url = new URL('v1/voice', document.baseURI);
    url.protocol = url.protocol.replace('http', 'ws');
    const socket = (this.#socket = new WebSocket(url));
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => socket.send(JSON.stringify({ type: 'hello', token: this.#token } satisfies UpMessage));
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => this.#receive(data);
    socket.onclose = () => this.#lose(UNREACHABLE);
    this.#watch();
  }

  /** Dropped unless `ready`. */
  send(message: UpMessage | ArrayBuffer): void {
    if (this.#ready) this.#socket?.send(message instanceof ArrayBuffer ? message : JSON.stringify(message));
  }

  close(): void {
    const socket = this.#socket;
    clearTimeout(this.#timer);
    this.#socket = undefined;
    this.#ready = false;
    if (!socket) return;
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
  }

  #watch(): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(UNREACHABLE), SILENCE_MS);
  }

  #receive(data: string | ArrayBuffer): void {
    this.#watch();
    if (data instanceof ArrayBuffer) {
      const bytes = new Uint8Array(data);
      this.#listener.voice(bytes[0], bytes.subarray(1));
      return;
    }
    const message = JSON.parse(data) as DownMessage;
    if (message.type === 'closing') {
      this.#lose(message.detail, FINAL.includes(message.code));
      return;
    }
    if (message.type === 'ready') this.#ready = true;
    if (message.type === 'alive') this.#retryMs = RETRY_MS.first;
    else this.#listener.message(message);
  }

  #lose(problem: string, final = false): void {
    this.close();
    if (!final) this.#timer = setTimeout(() => this.open(), this.#retryMs);
    this.#retryMs = Math.min(2 * this.#retryMs, RETRY_MS.longest);
    this.#listener.down(problem, final);
  }
}
