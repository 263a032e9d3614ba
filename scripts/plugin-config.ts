// Prints the managed plugin's config.json or, with --extras, the Dockerfile's EXTRAS for a driver.
import { parseArgs } from 'node:util';
import { renderPluginConfig } from '../plugin/config.js';
import { flavourOf } from '../plugin/flavours.js';
import { messageOf } from '../src/errors.js';

const { driver, without, extras } = parseArgs({
  options: { driver: { type: 'string' }, without: { type: 'string' }, extras: { type: 'boolean' } },
}).values;

try {
  process.stdout.write(
    extras
      ? (flavourOf(driver).extras ?? '')
      : renderPluginConfig({ driver, withoutCapability: without }),
  );
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
