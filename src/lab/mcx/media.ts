import { randomInt } from 'node:crypto';
import type { Socket } from 'node:dgram';
import { decodeFloorMessages, encodeFloorMessage, type FloorMessage } from '../../mcx/floor/message.js';
import { type Description, type Direction, readSdp, SDP_TYPE, writeSdp } from '../../mcx/sdp/description.js';
import type { Address } from '../../net/address.js';
import { findPart, splitBody } from '../../sip/multipart.js';
import type { Body, Message } from '../../sip/types.js';
import { Inbox } from '../inbox.js';
import { Ear } from './ear.js';
import { closePorts, openPorts, type Ports } from './ports.js';
import { CLOCK_RATE, Speech } from './speech.js';
import type { HeardPacket, MediaOptions, SpeakOptions } from './types.js';

const SDP_NAMES = { 'AMR-WB': 'AMR-WB', IMBE: 'X-TIA-P25-IMBE', TETRA: 'TETRA' };
const PAYLOAD_TYPE = 98;
const MAX_MOVES = 8;

export interface Describing {
  readonly direction?: Direction;
  readonly implicitRequest?: boolean;
  readonly granted?: boolean;
}

/** A simulated session's speech stream and floor channel. */
export class Media {
  /** Every floor message, and every RTP packet, that has come. */
  readonly floor = new Inbox<FloorMessage>('floor message');
  readonly packets = new Inbox<HeardPacket>('RTP packet');
  readonly ear: Ear;
  onFloor: (message: FloorMessage) => void = () => undefined;
  readonly #host: string;
  readonly #options: Required<Omit<MediaOptions, 'payloadType'>> & MediaOptions;
  readonly #speech: Speech;
  readonly #sessionId = String(randomInt(2 ** 32));
  /** Ports from before a move still listen. */
  readonly #formerPorts: Ports[] = [];
  #ports: Ports;
  #remote: Description | undefined;
  #version = 0;
  #listedType: number;
  #sendType = PAYLOAD_TYPE;
  #closed = false;

  static async open(host: string, options: MediaOptions): Promise<Media> {
    return new Media(host, options, await openPorts(host));
  }

  private constructor(host: string, options: MediaOptions, ports: Ports) {
    const { codec = 'AMR-WB', octetAligned = false, queueing = true, maxPriority = 255 } = options;
    this.#host = host;
    this.#options = { ...options, codec, octetAligned, queueing, maxPriority };
    this.#speech = new Speech({ codec, octetAligned });
    this.ear = new Ear(codec);
    this.#listedType = options.payloadType ?? PAYLOAD_TYPE;
    this.#ports = this.#listen(ports);
  }

  /** The peer's latest SDP. */
  get remote(): Description | undefined {
    return this.#remote;
  }

  get ports(): Ports {
    return this.#ports;
  }

  get queueing(): boolean {
    return this.#options.queueing && (this.#remote?.floor.queueing ?? true);
  }

  /** Takes the SDP in a message. False if there is none, or it lacks our codec in our packing. */
  agree(message: Message, as: 'offer' | 'answer'): boolean {
    const { codec, octetAligned, payloadType } = this.#options;
    const remote = descriptionIn(message);
    const format = remote?.speech.formats.find(
      ({ name, params }) =>
        name.toUpperCase() === SDP_NAMES[codec] &&
        (codec !== 'AMR-WB' || (params.get('octet-align') === '1') === octetAligned),
    );
    if (!format) return false;
    this.#remote = remote;
    this.#sendType = format.payloadType;
    if (as === 'offer') this.#listedType = payloadType ?? format.payloadType;
    return true;
  }

  describe({ direction = 'sendrecv', ...implicit }: Describing = {}): Body {
    const { codec, octetAligned, maxPriority } = this.#options;
    const at = (socket: Socket): Address => ({ host: this.#host, port: socket.address().port });
    const params = new Map(codec === 'AMR-WB' && octetAligned ? [['octet-align', '1']] : []);
    const format = {
      payloadType: this.#listedType,
      name: SDP_NAMES[codec],
      rate: CLOCK_RATE[codec],
      channels: 1,
      params,
    };
    const priority = Math.min(maxPriority, this.#remote?.floor.priority ?? 255);
    const ptime = codec === 'TETRA' ? 60 : 20;
    return writeSdp({
      sessionId: this.#sessionId,
      version: ++this.#version,
      lines: this.#remote?.lines ?? ['speech', 'floor'],
      speech: { address: at(this.#ports.rtp), formats: [format], direction, ptime, maxptime: 240 },
      floor: { address: at(this.#ports.floor), queueing: this.queueing, priority, ...implicit },
    });
  }

  /** Takes new ports, for the next offer. */
  async move(): Promise<void> {
    const ports = await openPorts(this.#host);
    if (this.#closed) {
      closePorts(ports);
      return;
    }
    this.#formerPorts.push(this.#ports);
    this.#formerPorts.splice(0, this.#formerPorts.length - MAX_MOVES).forEach(closePorts);
    this.#ports = this.#listen(ports);
  }

  sendFloor(message: FloorMessage): void {
    const ssrc = this.#remote?.floor.floorSsrc ?? this.#speech.ssrc;
    this.#send(this.#ports.floor, encodeFloorMessage(message, ssrc), this.#remote?.floor.address);
  }

  /** Sends frames in real time, whoever has the floor, and says how many went. */
  speak(frames: readonly Buffer[], options: SpeakOptions = {}, goesOn = (): boolean => true): Promise<number> {
    return this.#speech.play(frames, options, {
      payloadType: () => this.#sendType,
      send: (datagram) => this.#send(this.#ports.rtp, datagram, this.#remote?.speech.address),
      goesOn: () => !this.#closed && goesOn(),
    });
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.ear.end();
    [this.#ports, ...this.#formerPorts].forEach(closePorts);
  }

  #send(socket: Socket, datagram: Uint8Array, to: Address | undefined): void {
    if (to && !this.#closed) socket.send(datagram, to.port, to.host);
  }

  #listen(ports: Ports): Ports {
    const { port } = ports.rtp.address();
    ports.rtp.on('message', (datagram) => {
      const voice = this.#speech.read(datagram, port, this.#listedType);
      if (!voice) return;
      this.packets.add(voice.packet);
      this.ear.voice(voice);
    });
    ports.floor.on('message', (datagram) => {
      for (const message of readable(() => decodeFloorMessages(datagram)) ?? []) {
        this.onFloor(message);
        this.floor.add(message);
      }
    });
    return ports;
  }
}

/** None if the peer sent something that cannot be read. */
function readable<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const descriptionIn = (message: Message): Description | undefined =>
  readable(() => readSdp(findPart(splitBody(message.body), SDP_TYPE)?.text ?? ''));
