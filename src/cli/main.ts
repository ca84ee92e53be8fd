#!/usr/bin/env node
import 'reflect-metadata';
import { run } from './program';

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

void run(process.argv).then((code) => {
  process.exitCode = code;
});
