import { expect, test } from 'vitest';
import { checkConfigFile, loadConfig } from '../../src/config/load.js';
import { conformance, sharedPath } from '../support/vectors.js';

conformance('the reference configuration', () => {
  const file = sharedPath('examples', 'gateway.yaml');

  test('loads unchanged', () => {
    const { config, warnings } = checkConfigFile(file, { DISPATCH_1_TOKEN: 'from-the-environment' });
    expect(config.dataDir).toBe(sharedPath('examples', 'data'));
    expect(config.operators[0].token).toBe('from-the-environment');
    expect(config.mcx.partners[0].sip).toEqual({ host: '127.0.0.1', port: 5070, transport: 'udp' });
    expect(config.links[0].rfss).toEqual({ rfss: 0x0a, system: 1, wacn: 0xbee00 });
    expect(config.groups.map((group) => [group.radio[0].talkgroup, group.call, group.lmrE2ee])).toEqual([
      [101, 'chat', 'not-permitted'],
      [102, 'chat', 'permitted'],
      [103, 'chat', 'mandatory'],
      [104, 'prearranged', 'not-permitted'],
      [105, 'prearranged', 'not-permitted'],
    ]);
    expect(warnings).toEqual([]);
  });

  test('needs its token, and not the variable that only a comment names', () => {
    expect(() => loadConfig(file, {})).toThrow(
      /^[^\n]*gateway.yaml:10: operators\[0\].token: .*DISPATCH_1_TOKEN[^\n]*$/,
    );
  });
});
