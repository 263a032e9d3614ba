#!/usr/bin/env node
import { messageOf } from '../errors.js';
import { createProgram } from './program.js';

const args = process.argv.slice(2);
try {
  await (await createProgram(args)).parseAsync(args, { from: 'user' });
} catch (error) {
  process.stderr.write(`rexray: ${messageOf(error)}\n`);
  process.exitCode = 1;
}
