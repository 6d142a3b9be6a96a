import { expect, test, vi } from 'vitest';
import { splitBody } from '../../src/sip/multipart.js';
import { eventually, partnerGroup, startNetwork } from '../support/network.js';
import { faultsOf } from '../support/schemas.js';
import { conformance } from '../support/vectors.js';

conformance('a TETRA radio’s affiliation at a partner', () => {
  test('its bodies pass the schemas, but for the PIDF tuple ID', async () => {
    const groups = [partnerGroup('police', undefined, { stations: 1001 })];
    const { mcx, station, gateway } = await startNetwork({ groups, partner: { affiliateRadios: true } });
    const { affiliations } = mcx.group('police');
    const publish = vi.spyOn(affiliations, 'publish');
    await station(1, 1001);
    await eventually(() => affiliations.users).toHaveLength(2);
    await gateway.close();
    const ofRadio = publish.mock.calls.filter(([, user]) => user === 'sip:harbour-1@iwf.example.org');
    expect(ofRadio).toHaveLength(2);
    for (const [request] of ofRadio) {
      const [info, presence] = splitBody(request.body).map(({ text }) => text);
      expect(info).toMatch(/<gateway [^>]*>sip:iwf@iwf.example.org</);
      expect(faultsOf(info)).toBe('');
      expect(faultsOf(presence)).toMatch(/tuple', attribute 'id'.*'xs:ID'/);
      expect(faultsOf(presence.replace(/<tuple id="[^"]*"/, '<tuple id="radio"'))).toBe('');
    }
  });
});
