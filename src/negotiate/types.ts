// The report of a negotiation: what `iwf negotiate --json` prints, and `POST /v1/negotiate` answers.

import { z } from 'zod';

const response = z.object({
  status: z.int(),
  reason: z.string(),
  warning: z.string().nullable().describe('The Warning header.'),
  answer: z.string().nullable().describe('The SDP of a 200, with ports that stand for free ones.'),
});

const offeredCodec = z.object({
  payloadType: z.int(),
  name: z.string().describe('As in the rtpmap, with the clock rate.'),
  parameters: z.string().describe('As in the fmtp.'),
  fate: z.enum(['chosen', 'passed-over', 'refused']),
  reason: z.string(),
});

const hop = z.object({
  link: z.string().describe('The other end: a radio link, or `mcx`.'),
  direction: z.enum(['to', 'from']).describe('Whether the voice goes to that link, or comes from it.'),
  voice: z.enum(['clear', 'encrypted']),
  talkerCodec: z.string(),
  listenerCodec: z.string(),
  treatment: z.enum(['transcoded', 'repacked', 'passed-through', 'withheld']),
  reason: z.string(),
});

export const negotiationSchema = z.object({
  group: z.string(),
  link: z.string().describe('Where the offer is taken to arrive.'),
  peer: z.string().describe('Who is taken to have sent it.'),
  input: z.enum(['sdp', 'invite']),
  accepted: z.boolean(),
  ...response.shape,
  onceMended: z.array(response).describe('After a refusal: the responses that follow as each fault is mended.'),
  codecs: z.array(offeredCodec),
  path: z.array(hop),
  notes: z.array(z.string()).describe('What was assumed, and what was repaired in the text.'),
});

export type Negotiation = z.output<typeof negotiationSchema>;
export type SipResponse = z.output<typeof response>;
export type OfferedCodec = z.output<typeof offeredCodec>;
export type Hop = z.output<typeof hop>;

/** The question cannot be put to the gateway: the text holds no offer, or the group has no such link or peer. */
export class QuestionError extends Error {}
