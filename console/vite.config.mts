import { fileURLToPath } from 'node:url';
import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';

export default defineConfig({
  // Relative addresses let a proxy put the service under a prefix.
  base: './',
  plugins: [react()],
  resolve: {
    alias: { 'statebook/client': fileURLToPath(new URL('../src/client/index.ts', import.meta.url)) },
  },
  build: {
    outDir: '../dist/console',
    emptyOutDir: true,
    // The Content-Security-Policy allows no data: addresses.
    assetsInlineLimit: 0,
    // The first browsers with both light-dark(), on which the themes rest, and Intl.Segmenter.
    target: ['chrome123', 'firefox125', 'safari17.5'],
    chunkSizeWarningLimit: 800,
    // A dependency's "use no memo" is for React's compiler, and means nothing in a bundle.
    rolldownOptions: { checks: { moduleLevelDirective: false } },
    license: { fileName: 'licenses.md' },
  },
  server: { proxy: { '/v1': { target: 'http://127.0.0.1:3000', changeOrigin: false } } },
});
