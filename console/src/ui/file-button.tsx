import type { ReactNode } from 'react';

interface FileButtonProps {
  accept?: string;
  look: 'primary' | 'quiet';
  onFile: (file: File) => void;
  children: ReactNode;
}

export function FileButton({ accept, look, onFile, children }: FileButtonProps) {
  return (
    <label className={`button ${look}`}>
      {children}
      <input
        type="file"
        className="visually-hidden"
        accept={accept}
        onChange={({ target }) => {
          const file = target.files?.[0];
          if (file) onFile(file);
          // So that choosing the same file again counts as a change.
          target.value = '';
        }}
      />
    </label>
  );
}
