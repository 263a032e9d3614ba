import { Fault } from '../../../errors.js';
import { log } from '../../../log.js';
import { becomesFree, deviceBytes, isFree, type Device } from '../../../os/devices/device.js';
import { probe, type Content, type FoundFilesystem } from '../../../os/devices/probe.js';
import type { FsType } from '../../../os/filesystems/filesystem.js';
import { filesystems } from '../../../os/filesystems/index.js';
import { isUnused, type FormatState } from '../../../storage/format-state.js';
import type { BackendVolume } from '../../backends.js';
import type { Context } from '../../context.js';
import { checkFits } from '../../options/check-options.js';
import { fromLabels } from '../../options/options.js';
import { volumeSettings } from '../../settings.js';
import { labelsOf, stateOf, withLabels } from '../../state/labels.js';
import { refuseIfForeign } from '../../state/ownership.js';
import type { StageOptions } from '../staging.js';
import { requireRoomForTool, type Disk } from './disk.js';

export interface Prepared extends Omit<FoundFilesystem, 'sectorBytes' | 'unfinished'> {
  /** As it is now. */
  located: BackendVolume;
  /** Whether this is the volume's first mount, at which its owner is set. */
  isNew: boolean;
  /** Whether a container has it mounted already. */
  isLive: boolean;
}

/** Makes sure that the disk holds a filesystem. */
export async function prepare(
  context: Context,
  located: BackendVolume,
  disk: Disk,
  options: StageOptions,
): Promise<Prepared> {
  const { name } = located.volume;
  const state = presumedStateOf(context, located);
  const recorded = fromLabels(labelsOf(context, located));
  // The mkfs of a killed service may still be at work.
  if (isUnused(state)) await becomesFree(disk.device, 20_000);
  const content = await probe(disk.device, state && recorded.fsType);

  if (options.overwriteFs || mayFormat(state, content, disk)) {
    const bytes = deviceBytes(disk.device);
    const fsType = await checkBeforeFormat(context, located, disk.device, bytes, options);
    const marked = await markFormatting(context, located);
    log.info(`formatting volume "${name}" as ${fsType}`);
    const filesystem = filesystems[fsType];
    const zeroed =
      disk.zeroed && !disk.uncoversOldData && state === 'blank' && content.kind === 'zeros';
    await filesystem.format(disk.device.path, { zeroed, inodes: recorded.inodes });
    return { located: marked, filesystem, bytes, isNew: true, isLive: false };
  }

  if (content.kind !== 'filesystem')
    throw refusal(name, content, state ? undefined : disk.blankHint);
  const isLive = !(await isFree(disk.device));
  // The copy of a blank volume has a filesystem if its source was formatted at that very moment.
  const isCopy = state === 'copied' || state === 'blank';
  if (!isLive && isCopy && content.filesystem.renewIdentity) {
    requireRoomForTool(name, disk, 'the first mount of a copy');
    if (!(await content.filesystem.renewIdentity(disk.device.path))) {
      log.warn(
        `volume "${name}" keeps its source's identity, so the two cannot be mounted on one host`,
      );
    }
  }
  return {
    ...content,
    located,
    isLive,
    isNew: isUnused(state) || state === 'copied',
  };
}

export function presumedStateOf(context: Context, located: BackendVolume): FormatState | undefined {
  const state = stateOf(context, located);
  // Whoever attached it without us may have written to it.
  const isExposed = isUnused(state) && context.mountStates.read(located.volume.name)?.borrowed;
  return isExposed ? 'exposed' : state;
}

/** The last checks before mkfs or luksFormat. `bytes` is the filesystem's room. Gives its type. */
export async function checkBeforeFormat(
  context: Context,
  located: BackendVolume,
  device: Device,
  bytes: number,
  options: StageOptions,
): Promise<FsType> {
  const { name } = located.volume;
  const state = presumedStateOf(context, located);
  // Our own new disk can have a name that looks like another system's.
  if (!options.overwriteFs && !isUnused(state))
    refuseIfForeign(located, `rexray volume mount --overwritefs --force ${name}`);
  const recorded = fromLabels(labelsOf(context, located));
  const fsType = options.fsType ?? recorded.fsType ?? context.config.get(volumeSettings.fsType);
  checkFits(fsType, bytes);
  if (!(await isFree(device)))
    throw new Fault('in-use', `volume "${name}" cannot be formatted: ${device.path} is in use`);
  return fsType;
}

/** From here on, what is on the disk is our own unfinished work. */
export async function markFormatting(
  context: Context,
  located: BackendVolume,
): Promise<BackendVolume> {
  const state = presumedStateOf(context, located);
  const isMarked = state === 'formatted' || state === 'formatting';
  return isMarked ? located : withLabels(context, located, { state: 'formatting' });
}

/** The rule "never format data". */
export function mayFormat(
  state: FormatState | undefined,
  content: Content,
  { zeroed }: Pick<Disk, 'zeroed'>,
): boolean {
  switch (content.kind) {
    case 'zeros':
      return isUnused(state) || state === undefined || state === 'exposed';
    case 'noise':
      // A new encrypted disk reads as noise. One that began as zeros has been written to.
      return state === 'formatting' || (state === 'blank' && !zeroed);
    case 'filesystem':
      return state === 'formatting' && content.unfinished;
    case 'other':
      return content.couldBeNoise === true && mayFormat(state, { kind: 'noise' }, { zeroed });
  }
}

export function isLuks(content: Content): boolean {
  return content.kind === 'other' && content.description === 'crypto_LUKS';
}

function refusal(
  name: string,
  content: Exclude<Content, { kind: 'filesystem' }>,
  blankHint?: string,
): Fault {
  const isNoise = content.kind === 'noise' || (content.kind === 'other' && content.couldBeNoise);
  const finding =
    content.kind === 'other'
      ? `holds ${content.description}, not ext4, xfs or btrfs`
      : content.kind === 'noise'
        ? 'holds data but no filesystem that can be recognised'
        : 'has had a filesystem, and now shows none';
  const hint = isNoise && blankHint ? `${blankHint.replace(/\.$/, '')}. ` : '';
  const mend = isNoise
    ? `If its filesystem is damaged, take a snapshot, run "rexray volume attach ${name}", and then the ` +
      'repair tool (such as "e2fsck DEVICE") on the device that it prints'
    : isLuks(content)
      ? `Name its key with "rexray volume set ${name} luks=KEYNAME"`
      : 'Restore it from a snapshot or backup';
  return new Fault(
    'unsafe',
    `volume "${name}" ${finding}, so it was left as it is. ${hint}${mend}. To erase it instead, use ` +
      `the override overwriteFs: rexray volume mount ${name} --overwritefs`,
  );
}
