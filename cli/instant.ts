import { z } from 'zod';
import { shown } from '../constructs/wording.ts';
import { UsageError } from './errors.ts';

/** A time without a zone is in UTC, as all of weir's are. */
export function instant(option: string, text: string | undefined): string | undefined {
  if (text === undefined) return undefined;
  const full = z.iso.date().safeParse(text).success ? `${text}T00:00` : text.replace(' ', 'T');
  const whole = full.replace(/(T\d\d:\d\d)(?!:)/, '$1:00');
  if (z.iso.datetime({ local: true, offset: true }).safeParse(whole).success) {
    return /(Z|[+-]\d\d:\d\d)$/.test(whole) ? whole : `${whole}Z`;
  }
  throw new UsageError(`${option}: ${shown(text)} is no date or time; write it as 2026-03-01 or 2026-03-01T09:30Z`);
}
