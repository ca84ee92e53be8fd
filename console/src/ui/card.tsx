import { Children, type ReactNode, useId } from 'react';

type CardProps = { title: ReactNode; tools?: ReactNode; children: ReactNode };

export function Card({ title, tools, children }: CardProps) {
  const heading = useId();
  return (
    <section className="card" aria-labelledby={heading}>
      <header className="row apart">
        <h2 id={heading}>{title}</h2>
        {tools && <div className="row">{tools}</div>}
      </header>
      {children}
    </section>
  );
}

interface TableProps {
  label: string;
  /** A heading's text, or a whole cell. One that begins with `#` stands over numbers. */
  headings: ReactNode[];
  children: ReactNode;
}

/** A table that scrolls sideways where it does not fit, by keyboard too. Its children are its rows. */
export function Table({ label, headings, children }: TableProps) {
  const cellOf = (heading: ReactNode) =>
    typeof heading !== 'string' ? (
      heading
    ) : (
      <th className={heading[0] === '#' ? 'number' : undefined}>{heading.replace(/^#/, '')}</th>
    );
  return (
    <div className="scroller" role="group" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>{Children.map(headings.map(cellOf), (cell) => cell)}</tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

/** A term and its value, in a `dl`. */
export function Fact({ name, children }: { name: string; children: ReactNode }) {
  return (
    <>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </>
  );
}
