import { Suspense, useEffect, useRef } from 'react';
import { Router, useLocation } from 'wouter';
import { SignInGate } from '../access/gate';
import { useLiveFeed } from '../service/live';
import { Loading } from '../ui/notices';
import './app.css';
import { Pages } from './pages';
import { usePath, usePickedTenant } from '../browser/route';
import { ErrorBoundary } from './error-boundary';
import { TopBar } from './top-bar';

export function App() {
  return (
    <SignInGate key={usePickedTenant()}>
      <Router hook={usePath}>
        <Shell />
      </Router>
    </SignInGate>
  );
}

function Shell() {
  const [path] = useLocation();
  const main = useRef<HTMLElement>(null);
  const shown = useRef(path);
  useLiveFeed();

  // A new page starts at its top, for the eye and for the keyboard, as it would after a real load.
  useEffect(() => {
    if (shown.current === path) return;
    shown.current = path;
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [path]);

  return (
    <>
      <button className="skip" onClick={() => main.current?.focus()}>
        Skip to the page
      </button>
      <TopBar />
      <main ref={main} tabIndex={-1}>
        <ErrorBoundary key={path}>
          <Suspense fallback={<Loading />}>
            <Pages />
          </Suspense>
        </ErrorBoundary>
      </main>
    </>
  );
}
