import { hasCode, messageOf } from '../errors.js';
import { prepareTerminal } from '../service/logging.js';
import { createProgram } from './program.js';

// As in `rexray env | head`.
process.stdout.on('error', (error) => {
  if (!hasCode(error, 'EPIPE')) process.exitCode = 1;
});

const args = process.argv.slice(2);
try {
  await prepareTerminal();
  await (await createProgram(args)).parseAsync(args, { from: 'user' });
} catch (error) {
  process.stderr.write(`rexray: ${messageOf(error)}\n`);
  process.exitCode = 1;
}
