import { availableParallelism } from 'node:os';
import { startApi } from './api/server.js';
import type { Services } from './calls/services.js';
import { GroupSwitchboard } from './calls/switchboard.js';
import type { CallStatus, Link, LinkStatus } from './calls/types.js';
import type { Config } from './config/schema.js';
import { startIssiLink } from './lmr/issi/link.js';
import { startMcxLink } from './mcx/link.js';
import { startMediaEngine } from './media/engine.js';
import type { Address } from './net/address.js';
import { Events } from './telemetry/events.js';
import type { Log } from './telemetry/log.js';
import { Metrics } from './telemetry/metrics.js';

export interface Gateway {
  readonly http: Address;
  links(): LinkStatus[];
  calls(): CallStatus[];
  /** Releases every call, takes leave of every peer and frees every port. */
  close(): Promise<void>;
}

export async function startGateway(config: Config, log: Log): Promise<Gateway> {
  const metrics = new Metrics();
  const events = new Events();
  const threads = config.media.threads ?? Math.min(availableParallelism(), 8);
  const media = startMediaEngine({ ...config.media, threads });
  const switchboard = new GroupSwitchboard(config, { log, metrics, events });
  const services: Services = { config, switchboard, media, metrics, events, log };
  const started: Link[] = [];
  const stopCalls = async (): Promise<void> => {
    switchboard.endCalls('the gateway is stopping');
    await Promise.all(started.map((link) => link.close()));
    await media.close();
  };

  try {
    const mcx = await startMcxLink(services);
    started.push(mcx);
    for (const link of config.links) started.push(await startIssiLink(link, services));
    const links = (): LinkStatus[] => started.map((link) => link.status());
    const calls = (): CallStatus[] => switchboard.calls();
    const api = await startApi({ config, log, metrics, media, links, calls, affiliated: mcx.affiliated });
    let closing: Promise<void> | undefined;
    const close = async (): Promise<void> => void (await Promise.all([api.close(), stopCalls()]));
    return { http: api.address, links, calls, close: () => (closing ??= close()) };
  } catch (error) {
    await stopCalls();
    throw error;
  }
}
