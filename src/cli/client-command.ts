import type { Command } from 'commander';
import type { ApiClient } from './api-client.js';

export interface ClientOptions {
  readonly url: string;
  readonly json?: true;
}

/** A command that is a client of the API. */
export function addClientCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(`${description}; IWF_TOKEN holds an operator's token`)
    .option('--url <url>', "the gateway's HTTP address", 'http://127.0.0.1:8080')
    .option('--json', 'report as JSON');
}

export async function connect({ url }: ClientOptions): Promise<ApiClient> {
  const { ApiClient } = await import('./api-client.js');
  return new ApiClient(url, process.env.IWF_TOKEN);
}
