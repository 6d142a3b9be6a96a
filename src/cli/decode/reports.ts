// The two forms of output. Each gives its text piece by piece, since a timeline has no bound.

import type { Outcome } from '../../capture/decode.js';
import type { CaptureEvent } from '../../capture/events.js';
import { printable } from '../terminal.js';
import { describeEvent, describeSummary } from './wording.js';

export interface Report {
  events(events: readonly CaptureEvent[]): string;
  end(outcome: Outcome): string;
}

const lines = (texts: readonly string[]): string => texts.map((text) => `${printable(text)}\n`).join('');

/** With room for any port, so that the columns seldom move. */
const widthOf = (address: string): number => address.lastIndexOf(':') + 6;

export class TextReport implements Report {
  /** Of the address columns. It only grows. */
  #width = 0;

  events(events: readonly CaptureEvent[]): string {
    const heading = this.#width === 0 && events.length > 0;
    for (const { source, destination } of events)
      this.#width = Math.max(this.#width, widthOf(source), widthOf(destination));
    const rows = events.map((event) => {
      const { kind, text } = describeEvent(event);
      const { time, packet, source, destination, call = '' } = event;
      return this.#row([time.toFixed(3), packet, source, destination, call], `${kind.padEnd(5)}  ${text}`);
    });
    return lines(heading ? [this.#row(['TIME', 'PACKET', 'FROM', 'TO', 'CALL'], 'EVENT'), ...rows] : rows);
  }

  end({ summary }: Outcome): string {
    const rows = describeSummary(summary).map(([heading, text]) => `${heading.padEnd(9)}${text}`);
    return lines(this.#width > 0 ? ['', ...rows] : rows);
  }

  #row(cells: readonly (string | number)[], text: string): string {
    const [time = '', packet = '', source = '', destination = '', call = ''] = cells.map(String);
    const addresses = `${source.padEnd(this.#width)}  ${destination.padEnd(this.#width)}`;
    return `${time.padStart(8)} ${packet.padStart(7)}  ${addresses}  ${call.padStart(4)}  ${text}`;
  }
}

/** One document, with an event on each line. */
export class JsonReport implements Report {
  #begun = false;

  events(events: readonly CaptureEvent[]): string {
    return events.map((event) => `${this.#lead(',')}\n${printable(JSON.stringify(event))}`).join('');
  }

  end(outcome: Outcome): string {
    return `${this.#lead('')}\n],\n${printable(JSON.stringify(outcome).slice(1))}\n`;
  }

  #lead(separator: string): string {
    const lead = this.#begun ? separator : '{"events":[';
    this.#begun = true;
    return lead;
  }
}
