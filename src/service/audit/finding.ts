/** Something that `verify` found wrong, and where. */
export interface Finding {
  kind:
    | 'changed'
    | 'removed'
    | 'inserted'
    | 'moved'
    | 'broken_chain'
    | 'broken_step'
    | 'illegal_step'
    | 'vault'
    | 'read_model'
    | 'column'
    | 'anchor'
    | 'incident'
    | 'empty';

  model?: string;
  tenant?: string;
  id?: string;
  version?: number;
  message: string;
}

export type Report = (finding: Finding) => void;

export function placeOf({
  model,
  tenant,
  id,
  version,
}: Pick<Finding, 'model' | 'tenant' | 'id' | 'version'>): string {
  return [
    model,
    id !== undefined && JSON.stringify(id),
    tenant !== undefined && `of ${JSON.stringify(tenant)}`,
    version !== undefined && `version ${version}`,
  ]
    .filter(Boolean)
    .join(' ');
}
