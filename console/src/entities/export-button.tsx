import { useEffect, useRef, useState } from 'react';
import type { ListQuery } from 'statebook/client';
import type { Outline } from '../machine/outline';
import { useAction } from '../service/action';
import { LARGEST_PAGE } from '../service/paging';
import { client } from '../service/session';
import { download } from '../ui/download';
import { Icon } from '../ui/icon';
import { Failure } from '../ui/notices';
import { formatCount } from '../ui/format';
import { headerOf, rowOf } from './csv';

/** Saves every entity that the filter matches, on this page and on all the others. */
export function ExportButton({ outline, filter }: { outline: Outline; filter: ListQuery }) {
  const action = useAction();
  const [rows, setRows] = useState(0);
  const wanted = useRef(false);
  const stop = () => void (wanted.current = false);
  useEffect(() => stop, []);

  const save = async () => {
    wanted.current = true;
    setRows(0);
    const lines: string[] = [];
    for await (const entity of client.list(outline.model, { ...filter, limit: LARGEST_PAGE })) {
      if (!wanted.current) return;
      if (lines.push(rowOf(outline, entity)) % LARGEST_PAGE === 0) setRows(lines.length);
    }
    const type = 'text/csv;charset=utf-8';
    download(`${outline.model}.csv`, new Blob([headerOf(outline), ...lines], { type }));
  };

  return (
    <>
      <Failure error={action.error} />
      {/* The second click of a double click is not meant for Stop. */}
      <button onClick={({ detail }) => detail < 2 && (action.busy ? stop() : action.run(save))}>
        <Icon name={action.busy ? 'close' : 'download'} />
        {action.busy ? `Stop (${formatCount(rows)} read)` : 'Export CSV'}
      </button>
    </>
  );
}
