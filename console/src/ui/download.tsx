import { useAction } from '../service/action';
import { Icon } from './icon';
import { Failure } from './notices';

/** Hands a file to the browser to save. */
export function download(name: string, content: Blob): void {
  const link = document.createElement('a');
  link.download = name;
  link.href = URL.createObjectURL(content);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Saves a file that the service has yet to make. */
export function DownloadButton(props: { label: string; name: string; make: () => Promise<Blob> }) {
  const { busy, error, run } = useAction();
  return (
    <div className="row">
      <button aria-disabled={busy} onClick={() => run(async () => download(props.name, await props.make()))}>
        <Icon name="download" />
        {busy ? 'Downloading…' : props.label}
      </button>
      <Failure error={error} />
    </div>
  );
}
