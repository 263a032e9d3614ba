/** The calls that answer with an operation. Each checks its request, and gives its later steps. */
import type { compute_v1 } from '@googleapis/compute';
import { fingerprint, GiB, type Disk, type Project, type Snapshot } from './project.js';
import { checkLabels, checkName, linkTo, missing, refuse } from './protocol.js';

const diskTypes = ['pd-standard', 'pd-balanced', 'pd-ssd', 'pd-extreme', 'hyperdisk-balanced'];

export function insertDisk(project: Project, zone: string, body: Disk) {
  checkName('name', body.name!);
  checkLabels(body.labels);
  const typePath =
    body.type?.replace(/^.*(?=zones\/)/, '') ?? `zones/${zone}/diskTypes/pd-standard`;
  const type = diskTypes.find((name) => typePath === `zones/${zone}/diskTypes/${name}`);
  if (!type) missing(typePath);
  if (body.provisionedIops && !/extreme|hyperdisk/.test(type!)) {
    refuse('invalid', `Provisioned IOPS cannot be specified with disk type ${type}.`);
  }
  const source = body.sourceSnapshot ? project.get(project.snapshots, body.sourceSnapshot) : null;
  if (source) requireReady(source);
  if (!/^[1-9]\d*$/.test(body.sizeGb!) || Number(body.sizeGb) < Number(source?.diskSizeGb)) {
    refuse('invalid', `Invalid value for field 'resource.sizeGb': '${body.sizeGb}'.`);
  }
  if (project.disks.has(`zones/${zone}/disks/${body.name}`)) {
    refuse('alreadyExists', `The resource 'zones/${zone}/disks/${body.name}' already exists`);
  }
  const status = source ? 'RESTORING' : 'CREATING';
  const disk = project.addDisk(zone, { ...body, type: linkTo(typePath), status });
  if (source) project.copy(source, disk);
  return [() => (disk.status = 'READY')];
}

export function deleteResource(project: Project, path: string) {
  const resource: Disk = project.disks.get(path) ?? project.get(project.snapshots, path);
  requireUnused(resource);
  if (resource.status !== 'FAILED') requireReady(resource);
  resource.status = 'DELETING';
  return [() => project.drop(path)];
}

export function resize(project: Project, path: string, { sizeGb }: Disk) {
  const disk = requireReady(project.get(project.disks, path));
  if (!(Number(sizeGb) > Number(disk.sizeGb))) {
    refuse('invalid', `New disk size '${sizeGb}' GiB must be larger than '${disk.sizeGb}' GiB.`);
  }
  const grow = () => {
    project.platterOf(disk).grow(Number(sizeGb) * GiB);
    disk.sizeGb = sizeGb;
  };
  return [grow];
}

export function setLabels(project: Project, path: string, { labels, labelFingerprint }: Disk) {
  const disk = project.get(project.disks, path);
  checkLabels(labels);
  if (labelFingerprint !== disk.labelFingerprint) {
    refuse('conditionNotMet', 'Labels fingerprint either invalid or resource labels have changed');
  }
  disk.labelFingerprint = fingerprint();
  return [() => (disk.labels = labels)];
}

export function createSnapshot(project: Project, path: string, body: Snapshot) {
  const disk = requireReady(project.get(project.disks, path));
  checkName('name', body.name!);
  checkLabels(body.labels);
  if (project.snapshots.has(`global/snapshots/${body.name}`)) {
    refuse('alreadyExists', `The resource 'global/snapshots/${body.name}' already exists`);
  }
  const source = { sourceDisk: disk.selfLink, sourceDiskId: disk.id, diskSizeGb: disk.sizeGb };
  const snapshot = project.addSnapshot({ ...body, ...source, status: 'CREATING' });
  // The point in time is not that of the request.
  const capture = () => {
    project.copy(disk, snapshot);
    snapshot.status = 'UPLOADING';
  };
  return [capture, () => (snapshot.status = 'READY')];
}

export function attachDisk(project: Project, path: string, body: compute_v1.Schema$AttachedDisk) {
  const instance = project.get(project.instances, path);
  const disk = requireReady(project.get(project.disks, body.source!));
  const deviceName = body.deviceName ?? `persistent-disk-${instance.disks.length}`;
  checkName('deviceName', deviceName);
  if (!disk.zone!.endsWith(`/${instance.zone}`)) {
    refuse('invalid', 'Disk must be in the same zone as the instance.');
  }
  const check = () => {
    requireUnused(disk);
    if (instance.disks.some((entry) => entry.deviceName === deviceName)) {
      refuse('invalid', `The device name '${deviceName}' is in use on the instance.`);
    }
  };
  check();
  const connect = () => {
    check();
    project.connect(instance, disk, { deviceName, autoDelete: body.autoDelete, boot: false });
  };
  return [connect];
}

/** It does not ask the guest. */
export function detachDisk(project: Project, path: string, _: unknown, query: URLSearchParams) {
  const instance = project.get(project.instances, path);
  const name = query.get('deviceName');
  const entry =
    instance.disks.find(({ deviceName }) => deviceName === name) ??
    refuse('invalid', `No attached disk found with device name '${name}'`);
  if (entry.boot) refuse('badRequest', 'Hot-remove of the root disk is not supported.');
  const disconnect = () => {
    if (!instance.disks.includes(entry)) return;
    const disk = project.get(project.disks, entry.source!);
    project.platterOf(disk).unplug(instance.machine);
    instance.disks = instance.disks.filter((other) => other !== entry);
    delete disk.users;
  };
  return [disconnect];
}

function requireReady<T extends Disk | Snapshot>(resource: T): T {
  if (resource.status === 'READY') return resource;
  return refuse('resourceNotReady', `The resource '${resource.selfLink}' is not ready`);
}

function requireUnused({ users, selfLink }: Disk) {
  if (!users) return;
  refuse('resourceInUseByAnotherResource', `'${selfLink}' is already being used by '${users[0]}'`);
}
