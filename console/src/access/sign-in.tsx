import { useState } from 'react';
import mark from '../ui/mark.svg';
import { useAction } from '../service/action';
import { signIn } from '../service/session';
import { Check, Form, TextInput } from '../ui/form';
import { Failure, Notice } from '../ui/notices';

export function SignIn({ expired }: { expired: boolean }) {
  const [key, setKey] = useState('');
  const [remember, setRemember] = useState(false);
  const action = useAction();

  return (
    <main className="sign-in">
      <title>Sign in · Statebook</title>
      <Form className="card padded stack" onSubmit={() => action.run(() => signIn(key.trim(), remember))}>
        <img src={mark} alt="" width={40} height={40} />
        <h1>Sign in to Statebook</h1>
        {expired && !action.error && (
          <Notice tone="warning">Your key is no longer accepted. Sign in with another.</Notice>
        )}
        <TextInput
          label="API key or token"
          type="password"
          required
          autoFocus
          autoComplete="current-password"
          value={key}
          onChange={setKey}
        />
        <Check label="Stay signed in on this device" checked={remember} onChange={setRemember} />
        <Failure error={action.error} />
        <button className="primary" disabled={action.busy}>
          Sign in
        </button>
        <p className="muted small">No key? Ask whoever runs this service.</p>
      </Form>
    </main>
  );
}
