import { TextArea } from '../ui/form';

export function CommentInput(props: { required: boolean; value: string; onChange: (text: string) => void }) {
  const hint = `${props.required ? 'Required' : 'Optional'}. It stays in the history.`;
  return <TextArea label="Comment" hint={hint} rows={3} {...props} />;
}
