import {
  DescribeVolumesModificationsCommand,
  ModifyVolumeCommand,
  type VolumeModification,
} from '@aws-sdk/client-ec2';
import { GiB } from '../../config/values.js';
import { Fault } from '../../errors.js';
import { waitFor } from '../../wait.js';
import type { Volume } from '../driver.js';
import { unlessMissing } from '../shared/faults.js';
import { isRefusal, type Api } from './api.js';
import type { Catalog } from './catalog.js';

/** The kernel notices the new size by itself, on Nitro and on Xen. */
export async function growVolume(
  api: Api,
  catalog: Catalog,
  volume: Volume,
  bytes: number,
): Promise<void> {
  const Size = Math.ceil(bytes / GiB);
  const hasGrown = async (): Promise<boolean> => (await catalog.require(volume)).bytes >= bytes;
  if (await hasGrown()) return;

  const readChange = async (): Promise<VolumeModification | undefined> => {
    const command = new DescribeVolumesModificationsCommand({ VolumeIds: [volume.id] });
    const answer = await unlessMissing(api.call((ec2) => ec2.send(command)));
    return answer?.VolumesModifications?.findLast(({ TargetSize = 0 }) => TargetSize >= Size);
  };
  try {
    await api.call((ec2) => ec2.send(new ModifyVolumeCommand({ VolumeId: volume.id, Size })));
  } catch (error) {
    if (isRefusal(error, 'UnauthorizedOperation')) {
      const actions = 'ec2:ModifyVolume and ec2:DescribeVolumesModifications';
      throw new Fault('failed', `to grow a volume, this host's IAM policy must allow ${actions}`);
    }
    // It may be our own earlier request that stands in the way.
    const change = error instanceof Fault && error.kind === 'invalid' && (await readChange());
    if (!change || change.ModificationState === 'failed') throw error;
  }

  const isUsable = async (): Promise<boolean> => {
    const { ModificationState: state = 'modifying', StatusMessage } = (await readChange()) ?? {};
    if (state !== 'failed') return state !== 'modifying' && hasGrown();
    throw new Fault('failed', `EC2 failed to grow volume "${volume.name}": ${StatusMessage}`);
  };
  await waitFor(`EC2 to grow volume "${volume.name}"`, isUsable, api.quick);
}
