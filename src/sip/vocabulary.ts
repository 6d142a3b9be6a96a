/** The methods that can arrive outside a dialog, and so need a route. */
export const ROUTED_METHODS = [
  'INVITE',
  'REGISTER',
  'OPTIONS',
  'MESSAGE',
  'PUBLISH',
  'SUBSCRIBE',
  'NOTIFY',
  'REFER',
  'INFO',
];
export const METHODS: ReadonlySet<string> = new Set([...ROUTED_METHODS, 'ACK', 'BYE', 'CANCEL', 'PRACK', 'UPDATE']);

export const TOKEN = /^[\w.!%*+`'~-]+$/;

/** The `text` of the Reason header in a BYE that the server sends by itself. */
export const BYE_TEXT = {
  noAck: 'ACK timeout',
  expired: 'Session timer expired',
  cancelled: 'ACK-BYE due to cancel race condition',
  unwanted: 'Unwanted dialog',
} as const;

const COMPACT_NAMES = new Map(
  Object.entries({
    a: 'accept-contact',
    b: 'referred-by',
    c: 'content-type',
    d: 'request-disposition',
    e: 'content-encoding',
    f: 'from',
    i: 'call-id',
    j: 'reject-contact',
    k: 'supported',
    l: 'content-length',
    m: 'contact',
    o: 'event',
    r: 'refer-to',
    s: 'subject',
    t: 'to',
    u: 'allow-events',
    v: 'via',
    x: 'session-expires',
    y: 'identity',
  }),
);

/** A header's long name, in lower case. */
export function headerKey(name: string): string {
  const lower = name.toLowerCase();
  return COMPACT_NAMES.get(lower) ?? lower;
}

const REASONS: Readonly<Record<number, string>> = {
  100: 'Trying',
  180: 'Ringing',
  181: 'Call Is Being Forwarded',
  182: 'Queued',
  183: 'Session Progress',
  200: 'OK',
  202: 'Accepted',
  301: 'Moved Permanently',
  302: 'Moved Temporarily',
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  406: 'Not Acceptable',
  407: 'Proxy Authentication Required',
  408: 'Request Timeout',
  410: 'Gone',
  412: 'Conditional Request Failed',
  413: 'Request Entity Too Large',
  415: 'Unsupported Media Type',
  416: 'Unsupported URI Scheme',
  417: 'Unknown Resource-Priority',
  420: 'Bad Extension',
  421: 'Extension Required',
  422: 'Session Interval Too Small',
  423: 'Interval Too Brief',
  480: 'Temporarily Unavailable',
  481: 'Call/Transaction Does Not Exist',
  482: 'Loop Detected',
  484: 'Address Incomplete',
  486: 'Busy Here',
  487: 'Request Terminated',
  488: 'Not Acceptable Here',
  489: 'Bad Event',
  491: 'Request Pending',
  500: 'Server Internal Error',
  501: 'Not Implemented',
  502: 'Bad Gateway',
  503: 'Service Unavailable',
  504: 'Server Time-out',
  505: 'Version Not Supported',
  513: 'Message Too Large',
  600: 'Busy Everywhere',
  603: 'Decline',
  604: 'Does Not Exist Anywhere',
  606: 'Not Acceptable',
};
const CLASSES = ['Provisional', 'Success', 'Redirection', 'Request Failure', 'Server Failure', 'Global Failure'];

export const reasonPhrase = (status: number): string => REASONS[status] ?? CLASSES[Math.floor(status / 100) - 1] ?? '';

export const isSuccess = (status: number): boolean => status >= 200 && status < 300;
