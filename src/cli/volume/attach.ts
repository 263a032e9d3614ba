import { Option, type Command } from 'commander';
import { Fault } from '../../errors.js';
import { listInstances } from '../../modules/admin/api/host.js';
import type { Volume } from '../../modules/admin/api/schemas.js';
import { attachVolume, detachVolume, getVolume } from '../../modules/admin/api/volumes.js';
import type { Call } from '../client/connect.js';
import { addBatchCommand } from './batch.js';
import { attachmentRecords, deviceColumn, volumeTable } from './layouts.js';
import type { Matching } from './select.js';

interface AttachFlags {
  force?: boolean;
  instanceid?: string;
}

export function addAttachCommands(volume: Command): void {
  const matching = ({ force }: AttachFlags): Matching => (force ? 'exact' : 'loose');
  const instanceFlag = (): Option => new Option('--instanceid <id>').hideHelp();

  addBatchCommand(volume, 'attach a', 'Attach volumes without mounting, and print their devices', {
    matching,
    act: attach,
    print(printer, volumes) {
      if (printer.isOfOldFormat) printer.data(volumes.flatMap(attachmentRecords));
      else printer.list(volumeTable(volumes, deviceColumn), volumes);
    },
  })
    .option('--force', 'take it from the host that has it')
    .addOption(instanceFlag());

  addBatchCommand(volume, 'detach d', 'Detach volumes that nothing here uses', {
    matching,
    act: detach,
    print(printer, volumes, isOld) {
      if (!isOld) printer.list(volumeTable(volumes), volumes);
    },
  })
    .option('--force', 'from other hosts too')
    .addOption(instanceFlag());
}

export async function attach(call: Call, volume: Volume, flags: AttachFlags): Promise<Volume> {
  const { name } = volume;
  if (!(await isThisHost(call, volume, flags))) {
    throw new Fault('invalid', `${flags.instanceid} is another host. Run this command there`);
  }
  const { force } = flags;
  const { device } = await call(attachVolume, { name, force }, `Attaching volume ${name}`);
  return { ...(await call(getVolume, { name })), device };
}

async function detach(call: Call, volume: Volume, flags: AttachFlags): Promise<Volume> {
  const { name, attachments } = volume;
  let { force } = flags;
  if (!(await isThisHost(call, volume, flags))) {
    // Force ends every attachment, so it may stand in only if the one named is all there is.
    if (attachments.some(({ instanceId }) => instanceId !== flags.instanceid)) {
      throw new Fault('invalid', `volume "${name}" is attached to others than ${flags.instanceid}`);
    }
  } else if (flags.instanceid) force = false;
  await call(detachVolume, { name, force }, `Detaching volume ${name}`);
  return call(getVolume, { name });
}

async function isThisHost(
  call: Call,
  volume: Volume,
  { instanceid }: AttachFlags,
): Promise<boolean> {
  if (!instanceid) return true;
  const instances = await call(listInstances, {});
  return instances.some(({ id, driver }) => driver === volume.driver && id === instanceid);
}
