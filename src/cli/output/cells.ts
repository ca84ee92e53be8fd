import type { Page } from '../../core/api/paging';
import type { Change } from '../../core/machine/view';
import type { Json } from '../../core/values/json';
import type { InTenant } from '../../core/values/tenants';
import { present, warn } from './outcome';

const LONGEST_CELL = 60;

/** A state or a value as a table shows it. */
export function textOf(value: Json | undefined): string {
  if (value === undefined || value === null) return '';
  if (Array.isArray(value) && value.every((place) => typeof place === 'string')) return value.join(' + ');
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

export function shortened(text: string): string {
  return text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL - 1).toWellFormed()}…` : text;
}

/** UTC, to the second. */
export function timeOf(instant: string | null | undefined): string {
  return instant ? `${instant.slice(0, 10)} ${instant.slice(11, 19)}` : '';
}

export const CHANGE_HEADINGS = ['Field', 'Change', 'Transition', 'Actor', '>After', 'Marks', 'Comment'];

export function changeCells(change: Change): string[] {
  const marks = Object.entries(change).flatMap(([name, value]) =>
    value === true && name !== 'from' && name !== 'to' ? name : [],
  );
  return [
    change.field,
    `${textOf(change.from)} → ${textOf(change.to)}`.trim(),
    change.transition ?? '',
    change.actor?.id ?? '',
    change.duration ?? '',
    [...marks, ...(change.approvedBy ? [`approved by ${change.approvedBy.join(' and ')}`] : [])].join(', '),
    shortened(change.comment ?? ''),
  ];
}

/** Prints a page, and tells a person how to see the rest. */
export function presentPage(flags: { json?: boolean }, page: Page<unknown>, forPeople: string): void {
  present(flags, page, forPeople);
  if (page.next !== null && !flags.json) warn(`There are more. To go on, add: --cursor ${page.next}`);
}

export function modelIn({ model, tenant }: InTenant): string {
  return tenant === undefined ? model : `${model} of ${tenant}`;
}
