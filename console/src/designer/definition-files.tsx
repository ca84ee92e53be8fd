import { download } from '../ui/download';
import { FileButton } from '../ui/file-button';
import { Icon } from '../ui/icon';
import { explain } from '../service/refusal';
import type { Draft } from './draft';
import { Source, yamlOf } from './source';

type DefinitionFilesProps = { draft: Draft; name: string; onFailure: (message: string) => void };

/** The definition out as JSON, and in from JSON or YAML. */
export function DefinitionFiles({ draft, name, onFailure }: DefinitionFilesProps) {
  const { value } = draft.source;
  const save = () =>
    download(`${name}.json`, new Blob([`${JSON.stringify(value, null, 2)}\n`], { type: 'application/json' }));
  const open = async (file: File) => {
    try {
      const { text, value } = new Source((await file.text()).replaceAll('\r\n', '\n'));
      draft.write(/\.json$/i.test(file.name) && value !== undefined ? yamlOf(value) : text);
    } catch (error) {
      onFailure(`${file.name} could not be read: ${explain(error)}`);
    }
  };
  return (
    <>
      <button className="quiet" aria-label="Export JSON" disabled={value === undefined} onClick={save}>
        <Icon name="download" />
        JSON
      </button>
      <FileButton look="quiet" accept=".json,.yaml,.yml" onFile={(file) => void open(file)}>
        <Icon name="upload" />
        Open a file
      </FileButton>
    </>
  );
}
