import type { Instance, Volume } from '../../modules/admin/api/schemas.js';
import { holdersOf, percentUsed, stateOf } from '../../modules/admin/usage.js';
import type { Layout } from '../output/print.js';
import { shortSize, sizeAsTyped, wholeGiB } from '../output/sizes.js';

type Columns = Layout<Volume>['columns'];

export const pathColumn: Columns = { Path: ({ mountpoint }) => mountpoint };
export const deviceColumn: Columns = { Device: ({ device }) => device };

export const useColumns: Columns = {
  Used: ({ usage }) => usage && shortSize(usage.usedBytes),
  'Use%': ({ usage }) => usage && `${percentUsed(usage)}%`,
  Holders: (volume) => holdersOf(volume).join(','),
};

/** REX-Ray 0.11's columns come first, and in its order, because scripts count them. */
export function volumeTable(volumes: readonly Volume[], more: Columns = {}): Layout<Volume> {
  const columns: Columns = {
    ID: ({ id }) => id,
    Name: ({ name }) => name,
    Status: stateOf,
    Size: ({ bytes }) => sizeAsTyped(bytes),
  };
  if (volumes.some(({ encrypted }) => encrypted)) {
    columns['Encrypted'] = ({ encrypted = false }) => `${encrypted}`;
  }
  return {
    columns: { ...columns, ...more },
    record: volumeRecord,
    laterRecord: (volume) => ({
      ...laterVolumeRecord(volume),
      ...('Path' in more && { Path: volume.mountpoint ?? '' }),
    }),
  };
}

export function attachmentRecords({ id, attachments, device }: Volume): object[] {
  return attachments.map(({ instanceId, here, device: named, status = 'attached' }) => ({
    VolumeID: id,
    InstanceID: instanceId,
    // What the backend calls a device need not be what this host's kernel does.
    DeviceName: (here ? device : undefined) ?? named ?? '',
    Status: status,
  }));
}

export const blockDevices: Layout<{ volume: Volume; instance?: Instance }> = {
  columns: {
    ID: ({ volume }) => volume.id,
    Name: ({ volume }) => volume.name,
    Device: ({ volume }) => deviceOf(volume),
    Provider: ({ volume }) => volume.driver,
    Instance: ({ instance }) => instance?.id,
  },
  record: ({ volume, instance }) => ({
    ProviderName: volume.driver,
    InstanceID: instance?.id ?? '',
    VolumeID: volume.id,
    DeviceName: deviceOf(volume) ?? '',
    Region: instance?.region ?? '',
    Status: volume.status ?? stateOf(volume),
    NetworkName: volume.networkName ?? '',
  }),
};

function deviceOf({ device, attachments }: Volume): string | undefined {
  return device ?? attachments.find(({ here }) => here)?.device;
}

function volumeRecord(volume: Volume): object {
  return {
    Name: volume.name,
    VolumeID: volume.id,
    AvailabilityZone: volume.availabilityZone ?? '',
    Status: volume.status ?? stateOf(volume),
    VolumeType: volume.volumeType ?? '',
    IOPS: volume.iops ?? 0,
    Size: `${wholeGiB(volume.bytes)}`,
    NetworkName: volume.networkName ?? '',
    Attachments: volume.attachments.length > 0 ? attachmentRecords(volume) : null,
  };
}

const attachmentStates = { unknown: 1, attached: 2, available: 3, unavailable: 4 };

function laterVolumeRecord(volume: Volume): object {
  const { id, name, driver, availabilityZone, networkName } = volume;
  const attachments = volume.attachments.map(({ instanceId, here, device, status }) => ({
    deviceName: (here ? deviceOf(volume) : device) ?? '',
    mountPoint: here ? volume.mountpoint : undefined,
    instanceID: { id: instanceId, driver, service: driver },
    status: status ?? 'attached',
    volumeID: id,
  }));
  return {
    attachments: attachments.length > 0 ? attachments : undefined,
    attachmentState: attachmentStates[stateOf(volume)],
    availabilityZone,
    encrypted: volume.encrypted || undefined,
    iops: volume.iops || undefined,
    name,
    networkName,
    size: wholeGiB(volume.bytes) || undefined,
    status: volume.status ?? stateOf(volume),
    id,
    type: volume.volumeType ?? '',
  };
}
