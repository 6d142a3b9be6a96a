import type { Command } from 'commander';
import { count, printable, printJson } from './terminal.js';

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description('validate a configuration, and report all its problems at once')
    .requiredOption('--config <file>', 'the configuration, in YAML')
    .option('--json', 'report as JSON')
    .action(check);
}

async function check(options: { config: string; json?: true }): Promise<void> {
  const { checkConfigFile } = await import('../config/load.js');
  const { config, warnings } = checkConfigFile(options.config);
  if (options.json) {
    printJson({ valid: true, problems: [], warnings });
    return;
  }
  for (const warning of warnings) console.error(`warning: ${warning}`);
  const contents = [
    count(config.groups.length, 'group'),
    count(config.users.length, 'user'),
    count(config.links.length, 'radio link'),
    count(config.mcx.partners.length, 'MCX partner'),
  ];
  console.log(`${printable(options.config)} is valid: ${contents.join(', ')}`);
}
