import { describe, expect, it, vi } from 'vitest';
import { isAction } from '../../simulators/ec2/api.js';
import { oldPolicy } from '../../simulators/ec2/iam.js';
import { formatAsRexray, inVolume, namesOn, useBackend } from '../shared/cloud-rig.js';
import { startBackend } from './backend.js';

const rig = useBackend(startBackend);
const GiB = 2 ** 30;
const tagged = (name: string) =>
  [...rig.cloud.volumes.values()].filter(({ tags }) => tags.Name === name);

describe("REX-Ray's volumes", () => {
  it('mounts one with its files, by its Name tag', async () => {
    const host = await rig.host({ REXRAY_STORAGEDRIVERS: 'ebs' });
    const volume = rig.cloud.addVolume({ tags: { Name: 'My *old* db?' } });
    await formatAsRexray(host, rig.cloud.platterOf(volume).file);
    expect(await namesOn(host)).toEqual(['My *old* db?']);
    expect(await inVolume(host, 'My *old* db?', 'cat "$1/file"')).toBe('old');
  });

  it('keeps to the rexraySet under the name ec2, but not under ebs, which ignored it', async () => {
    rig.cloud.addVolume({ tags: { Name: 'theirs', rexraySet: 'test' } });
    rig.cloud.addSnapshot({ tags: { Name: 'theirs', rexraySet: 'test' } });
    const host = await rig.host({ AWS_REXRAYTAG: 'prod' });
    await host.volumes.create('ours');
    await host.volumes.createSnapshot('ours', { name: 'ours' });
    expect(tagged('ours')[0].tags.rexraySet).toBe('prod');
    expect(await namesOn(host)).toEqual(['ours']);
    expect(await host.volumes.get('theirs')).toBeUndefined();
    expect(await host.volumes.listSnapshots()).toMatchObject([{ name: 'ours' }]);
    const ebs = await rig.host({ AWS_REXRAYTAG: 'prod', REXRAY_STORAGEDRIVERS: 'ebs' });
    expect(await namesOn(ebs)).toEqual(['ours', 'theirs']);
  });

  it('looks for a name behind the tag prefix first, and then without it', async () => {
    const [, prefixed, plain] = ['db', 'prod/db', 'logs'].map((Name) =>
      rig.cloud.addVolume({ tags: { Name } }),
    );
    const host = await rig.host({ EBS_TAG: 'prod' });
    expect(await host.driver.find('db')).toMatchObject({ id: prefixed.id, name: 'db' });
    expect(await host.driver.find('logs')).toMatchObject({ id: plain.id });
    await host.volumes.create('new');
    expect(tagged('prod/new')).toHaveLength(1);
    expect(await namesOn(host)).toEqual(['db', 'logs', 'new']);
  });

  it("prefers this zone's volume, and names the IDs if it has two", async () => {
    const { driver } = await rig.host();
    rig.cloud.addVolume({ tags: { Name: 'db' }, zone: 'eu-west-1b' });
    const { id } = rig.cloud.addVolume({ tags: { Name: 'db' } });
    expect(await driver.find('db')).toMatchObject({ id });
    const ids = [id, rig.cloud.addVolume({ tags: { Name: 'db' } }).id];
    await expect(driver.find('db')).rejects.toThrow(ids.sort().join(', '));
  });

  it('needs no more than the old IAM policy, except to grow', async () => {
    rig.iam.policy = oldPolicy;
    const host = await rig.host();
    const { volumes } = host;
    await volumes.create('db');
    await inVolume(host, 'db', 'true');
    await volumes.create('twin', { volumeName: 'db' });
    await volumes.createSnapshot('db', { name: 'snap' });
    await volumes.copySnapshot({ name: 'snap' }, { name: 'copy' });
    await volumes.removeSnapshot({ name: 'snap' });
    await volumes.remove('twin');
    await expect(volumes.resize('db', 2 * GiB)).rejects.toThrow(/must allow ec2:ModifyVolume/);
  });
});

describe('creating', () => {
  it('passes on the type and IOPS, rounds the size up, and tags in the same call', async () => {
    const { volumes } = await rig.host();
    await volumes.create('db', { volumeType: 'io2', iops: '500', size: '4.5' });
    expect(tagged('db')).toMatchObject([{ type: 'io2', iops: 500, size: 5 }]);
    expect(rig.api.calls.filter(isAction('CreateTags'))).toEqual([]);
    await expect(volumes.create('bad', { iops: '500' })).rejects.toThrow(/iops is not supported/);
  });

  it('encrypts with the key asked for, and formats the noise of a new volume', async () => {
    const host = await rig.host({ EBS_KMSKEYID: 'alias/databases' });
    await host.volumes.create('plain');
    await host.volumes.create('usual', { encrypted: 'true' });
    await host.volumes.create('own', { encryptionKey: 'alias/other' });
    const keys = ['plain', 'usual', 'own'].map((name) => tagged(name)[0].kmsKeyId);
    expect(keys).toEqual([undefined, 'alias/databases', 'alias/other']);
    expect(await inVolume(host, 'own', 'findmnt -no FSTYPE -T "$1"')).toBe('ext4');
  });

  it('points to the KMS key when EC2 drops a new volume', async () => {
    const { volumes } = await rig.host({ EBS_STATUSTIMEOUT: '3s' });
    await expect(volumes.create('db', { encryptionKey: 'alias/typo' })).rejects.toThrow(/KMS key/);
  });

  it('deletes a new volume that fails, but keeps the name of one that broke in use', async () => {
    const host = await rig.host();
    const fail = (call) => {
      for (const volume of tagged('db')) volume.status = 'error';
      return !call;
    };
    rig.api.inject('drop the request', { when: fail });
    await expect(host.volumes.create('db')).rejects.toThrow(/failed to create/);
    const tags = { Name: 'broken', 'rexray:state': 'formatted' };
    const { id } = rig.cloud.addVolume({ tags, status: 'error' });
    expect(await host.volumes.create('broken')).toMatchObject({ id });
    expect(await namesOn(host)).toEqual(['broken']);
    await vi.waitFor(() => expect(tagged('db')).toEqual([]), 20_000);
  });

  it('joins a creation that is under way, and lists nothing half-made', async () => {
    const host = await rig.host();
    const volume = rig.cloud.addVolume({ tags: { Name: 'db' }, status: 'creating' });
    expect(await namesOn(host)).toEqual([]);
    const creating = host.volumes.create('db');
    await vi.waitFor(() => expect(rig.api.calls.length).toBeGreaterThan(3), 20_000);
    volume.status = 'available';
    expect(await creating).toMatchObject({ id: volume.id });
    expect(tagged('db')).toHaveLength(1);
  });

  it('leaves one disk, which both hosts use, when reads lag behind writes', async () => {
    rig.cloud.lagMs = 250;
    const [a, b] = [await rig.host(), await rig.host(rig.settings[1])];
    const spec = { name: 'db', bytes: GiB, labels: { state: 'blank' } };
    const made = await Promise.all([a, b].map(({ driver }) => driver.create(spec)));
    await inVolume(a, 'db', 'printf moved > "$1/file"');
    expect(await inVolume(b, 'db', 'cat "$1/file"')).toBe('moved');
    expect(tagged('db')).toMatchObject([{ id: made[0].id }]);
    expect(made[1].id).toBe(made[0].id);
  });
});

describe('snapshots', () => {
  it("copies one to another region, and lists neither that nor the public's", async () => {
    rig.cloud.addSnapshot({ isPublic: true, tags: { Name: 'snap' } });
    const { volumes } = await rig.host();
    await volumes.create('db', { rootPath: '/pg' });
    await volumes.createSnapshot('db', { name: 'snap', description: 'Before 16' });
    const copy = await volumes.copySnapshot({ name: 'snap' }, { name: 'far', region: 'us-east-2' });
    expect(rig.cloud.snapshots.get(copy.id)).toMatchObject({
      region: 'us-east-2',
      status: 'completed',
      description: 'Before 16',
      tags: { Name: 'far', 'rexray:rootPath': '/pg' },
    });
    expect(await volumes.listSnapshots()).toMatchObject([{ name: 'snap' }]);
  });

  it('leaves none behind after a clone, even one that fails', async () => {
    const { volumes } = await rig.host();
    await volumes.create('db');
    await volumes.create('twin', { volumeName: 'db' });
    const bad = { volumeName: 'db', volumeType: 'floppy' };
    await expect(volumes.create('bad', bad)).rejects.toThrow(/floppy/);
    expect(rig.cloud.snapshots.size).toBe(0);
  });
});
