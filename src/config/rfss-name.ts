import type { RfssId } from './issi-link.js';

const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0');

/** As the configuration writes it. */
export const formatRfss = ({ rfss, system, wacn }: RfssId): string =>
  `${hex(rfss, 2)}.${hex(system, 3)}.${hex(wacn, 5)}`;
