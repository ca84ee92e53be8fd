import type { ReactNode } from 'react';
import type { Page } from 'statebook/client';
import type { Outline } from '../machine/outline';
import type { Query } from '../service/query';
import { Table } from '../ui/card';
import { Empty, Pending } from '../ui/notices';
import { Pager } from '../ui/pager';
import { ActivityFilters } from './activity-filters';

interface ListingProps<Item> {
  noun: 'Act' | 'Change';
  outlines: Outline[];
  page: Query<Page<Item>>;
  headings: string[];
  Row: (props: { item: Item; outline: Outline | undefined }) => ReactNode;
  tally: ReactNode;
}

/** A page of activity, under its filters. */
export function Listing<Item extends { model: string | null }>(props: ListingProps<Item>) {
  const { noun, outlines, page, headings, Row, tally } = props;
  const { items, next } = page.data ?? {};
  return (
    <section className="card" aria-label={`${noun}s`} aria-busy={page.stale}>
      <ActivityFilters outlines={outlines} />
      {(!items || Boolean(page.error)) && <Pending query={page} />}
      {items?.length === 0 && (
        <Empty title={`No ${noun.toLowerCase()} matches`}>
          An actor's id must be given whole, in its own letter case.
        </Empty>
      )}
      {items && items.length > 0 && (
        <>
          <Table label={`${noun}s`} headings={headings}>
            {items.map((item, index) => (
              <Row key={index} item={item} outline={outlines.find(({ model }) => model === item.model)} />
            ))}
          </Table>
          <Pager next={next}>{tally}</Pager>
        </>
      )}
    </section>
  );
}
