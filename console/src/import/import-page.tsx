import { useState } from 'react';
import { Observable, useObservable } from '../browser/observable';
import { hrefOf } from '../browser/route';
import { useSession } from '../service/session';
import { FileButton } from '../ui/file-button';
import { Icon } from '../ui/icon';
import { PageHead } from '../ui/notices';
import './import.css';
import { ImportReview } from './import-review';

/** It outlives a visit to another page. */
const chosen = new Observable<File | undefined>(undefined);

export function ImportPage() {
  const [file, setFile] = [useObservable(chosen), chosen.set];
  return (
    <>
      <PageHead title={file ? `Import ${file.name}` : 'Import a history'}>
        {file && <button onClick={() => setFile(undefined)}>Choose another file</button>}
      </PageHead>
      {file ? <ImportReview file={file} onDone={() => setFile(undefined)} /> : <DropZone onFile={setFile} />}
    </>
  );
}

function DropZone({ onFile }: { onFile: (file: File) => void }) {
  const [over, setOver] = useState(false);
  const { may } = useSession();
  return (
    <div
      className="drop"
      data-over={over}
      onDragOver={(event) => {
        event.preventDefault();
        setOver(true);
      }}
      onDragLeave={() => setOver(false)}
      onDrop={(event) => {
        event.preventDefault();
        setOver(false);
        const [file] = event.dataTransfer.files;
        if (file) onFile(file);
      }}
    >
      <Icon name="upload" />
      <h2>Drop a status history here</h2>
      <p className="muted">
        CSV, Excel, JSON or XES with an id, a state and a time, or an export from Jira, Salesforce,
        ServiceNow, PaperTrail or Laravel. You will see its machine before anything is stored. After a reload,
        choose the same file to go on where you were.
      </p>
      <FileButton look="primary" onFile={onFile}>
        Choose a file
      </FileButton>
      {may('publish') && (
        <p className="muted small">
          No history yet? <a href={hrefOf({ page: 'new' })}>Draw a machine</a>.
        </p>
      )}
    </div>
  );
}
