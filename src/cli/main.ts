#!/usr/bin/env node
import 'reflect-metadata';
import { setFlagsFromString } from 'node:v8';
import { run } from './program';

// On a machine with memory to spare, V8 lets garbage grow to several times the live heap before it collects.
setFlagsFromString('--heap-growing-percent=100');

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

void run(process.argv).then((code) => {
  process.exitCode = code;
});
