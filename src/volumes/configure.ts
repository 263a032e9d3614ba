import { Fault } from '../errors.js';
import { bringUp, scheduleOf } from './bring-up.js';
import { checkOptions } from './check-options.js';
import type { Context } from './context.js';
import { labelsOf, setLabels } from './labels.js';
import { fromLabels, parseOptions, toLabels, type GivenOptions } from './options.js';
import { holdsAreDead, settle, stillHeld } from './release.js';

const changeable = ['rootPath', 'mode', 'mountOptions', 'protect', 'snapshotEvery', 'snapshotKeep'];

/** Changes an existing volume's options. Those that shape a mount apply from the next one. */
export async function configureVolume(
  context: Context,
  name: string,
  given: GivenOptions,
): Promise<void> {
  const options = parseOptions(given);
  const fixed = Object.keys(options).find((option) => !changeable.includes(option));
  if (fixed) {
    throw new Fault(
      'invalid',
      `the option ${fixed} cannot be changed. These can: ${changeable.join(', ')}`,
    );
  }
  const located = await context.backends.require(name);
  const labels = toLabels(options);
  const { fsType, snapshotEvery, snapshotKeep } = fromLabels({
    ...labelsOf(context, located),
    ...labels,
  });
  checkOptions(located, { ...options, snapshotEvery }, fsType);

  const use = context.uses.read(name);
  if (options.rootPath && use && use.holds.length > 0 && !(await holdsAreDead(context, use))) {
    throw stillHeld(name, use.holds);
  }
  if (located.driver.label) await setLabels(context, located, labels);
  else
    await bringUp(context, located, { relabel: labels, force: false }).finally(() =>
      settle(context, name),
    );
  if (context.uses.read(name)) {
    context.uses.update(name, { schedule: scheduleOf({ snapshotEvery, snapshotKeep }) });
  }
}
