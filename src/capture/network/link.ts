// Link-layer headers, by the LINKTYPE_ numbers of tcpdump.org.

const IP_ETHERTYPES = [0x0800, 0x86dd];
/** 802.1Q, 802.1ad, and the QinQ that came before it. */
const VLAN_ETHERTYPES = [0x8100, 0x88a8, 0x9100];

interface LinkHeader {
  readonly bytes: number;
  /** Without one, the IP version tells. */
  readonly ethertypeAt?: number;
}

const RAW = { bytes: 0 };
const LOOPBACK = { bytes: 4 };
const HEADERS = new Map<number, LinkHeader>([
  [0, LOOPBACK],
  [1, { bytes: 14, ethertypeAt: 12 }],
  [12, RAW],
  [14, RAW],
  [101, RAW],
  [108, LOOPBACK],
  [113, { bytes: 16, ethertypeAt: 14 }],
  [228, RAW],
  [229, RAW],
  [276, { bytes: 20, ethertypeAt: 0 }],
]);

const NAMES = new Map([
  [9, 'PPP'],
  [105, '802.11'],
  [127, '802.11 with radiotap'],
  [220, 'USB'],
  [239, 'NFLOG'],
  [252, 'exported PDUs'],
]);

export const isKnownLink = (linkType: number): boolean => HEADERS.has(linkType);

export const describeLink = (linkType: number): string =>
  `link type ${linkType}${NAMES.has(linkType) ? ` (${NAMES.get(linkType) ?? ''})` : ''}`;

/** What follows the link's header, if that may be IP. It is empty if the frame ends first. */
export function ipOf(linkType: number, frame: Buffer): Buffer | undefined {
  const { bytes = 0, ethertypeAt } = HEADERS.get(linkType) ?? {};
  let at = bytes;
  if (ethertypeAt === undefined || frame.length < at) return frame.subarray(at);
  let ethertype = frame.readUInt16BE(ethertypeAt);
  for (; VLAN_ETHERTYPES.includes(ethertype); at += 4) {
    if (frame.length < at + 4) return frame.subarray(at + 4);
    ethertype = frame.readUInt16BE(at + 2);
  }
  return IP_ETHERTYPES.includes(ethertype) ? frame.subarray(at) : undefined;
}
