import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startAdmin, type Admin } from '../modules/admin/rig.js';
import { startBackend } from '../storage/ec2/backend.js';
import { commandLine, type CommandLine } from '../support/command-line.js';
import { startHost } from '../support/host.js';

// On EC2, unlike on loop, a volume's ID is not its name, and there are other hosts.
let backend: Awaited<ReturnType<typeof startBackend>>;
let admin: Admin;
let cli: CommandLine;
let later: CommandLine;

beforeAll(async () => {
  backend = await startBackend();
  admin = await startAdmin(backend.settings[0]);
  cli = commandLine({ REXRAY_HOME: admin.home, HOME: admin.home, REXRAY_CLI_FORMAT: 'yml' });
  later = commandLine({ REXRAY_HOME: admin.home, HOME: admin.home, REXRAY_CLI_DIALECT: '0.11' });
});
afterAll(async () => {
  const left = await admin.end();
  await backend.stop();
  expect(left).toEqual([]);
});

describe('a script for REX-Ray 0.3', () => {
  it("manages a volume and a snapshot by their IDs, and reads 0.3's fields", async () => {
    const InstanceID = backend.hosts[0].instance.id;
    const made = await cli.ok(
      'volume create --volumename=old --size=2 --volumetype=gp3 --runasync=false -f JSON',
    );
    const { VolumeID } = JSON.parse(made);
    expect(made).toMatch(
      /^\{"Name":"old","VolumeID":"vol-\w+","AvailabilityZone":"[\w-]+","Status":"available","VolumeType":"gp3","IOPS":\d+,"Size":"2","NetworkName":"","Attachments":null\}$/,
    );
    const yaml = await cli.ok('volume get --volumename old');
    expect(yaml).toMatch(new RegExp(`^- name: old\n  volumeid: ${VolumeID}\n`));
    expect(yaml).toMatch(/\n {2}size: "2"\n {2}networkname: ""\n {2}attachments: \[\]\n$/);

    const byId = `--volumeid=${VolumeID}`;
    const attached = await cli.json(`volume attach ${byId} --instanceid=${InstanceID}`);
    const DeviceName = expect.stringMatching(/nvme/);
    expect(attached).toEqual([{ VolumeID, InstanceID, DeviceName, Status: 'attached' }]);
    expect(await cli.json('volume map')).toContainEqual({
      ...{ ProviderName: 'ec2', InstanceID, VolumeID, DeviceName },
      ...{ Region: expect.stringMatching(/\d$/), Status: 'in-use', NetworkName: '' },
    });
    const path = `${admin.home}/var/lib/rexray/volumes/old/data`;
    expect((await cli.ok('volume mount --volumename=old -f table')).trim()).toBe(path);
    expect(await cli.json(`volume path ${byId}`)).toBe(path);
    expect(await cli.ok(`volume unmount ${byId}`)).toBe('');

    const [snapshot] = await cli.json(`snapshot create ${byId} --snapshotname=s --description=d`);
    expect(Object.keys(snapshot).join()).toBe(
      'Name,VolumeID,SnapshotID,VolumeSize,StartTime,Description,Status',
    );
    expect(snapshot).toMatchObject({ Name: 's', VolumeID, VolumeSize: '2', Description: 'd' });
    const restored = await cli.json(`volume new --snapshotid=${snapshot.SnapshotID}`);
    expect(restored).toMatchObject({ Name: expect.stringMatching(/^volume-/), Size: '2' });
    expect(await cli.ok(`snapshot remove --snapshotid=${snapshot.SnapshotID}`)).toBe('');
    expect(await cli.ok(`volume remove ${byId}`)).toBe('');
    expect(await cli.ok(`volume ls ${byId}`)).toBe('');
    expect(await cli.ok('snapshot')).toBe('');
  });

  it('sends a nameless disk to another host, fetches it back, mounts and removes it', async () => {
    const { id: VolumeID } = backend.cloud.addVolume();
    const { id: InstanceID } = backend.hosts[1].instance;
    const there = `--volumeid=${VolumeID} --instanceid=${InstanceID}`;
    expect(await cli.json(`volume attach ${there}`)).toEqual([
      { VolumeID, InstanceID, DeviceName: '/dev/xvdba', Status: 'attached' },
    ]);
    await cli.ok(`volume detach ${there} --force`);

    const path = await cli.json(`volume mount --volumeid=${VolumeID}`);
    const [listed, doctor] = await Promise.all([
      cli.table(`volume ls ${VolumeID} --path -f table`),
      cli.run('doctor -f table'),
    ]);
    expect(listed).toMatchObject([{ Name: '-', Path: path, Holders: 'rexray-cli' }]);
    expect(doctor.stdout).toContain(`rexray volume unmount id:${VolumeID}`);
    await cli.ok(`volume unmount id:${VolumeID}`);
    expect(await cli.fails(`volume rm /${VolumeID}/`)).toContain('there is no volume');
    expect(await cli.json(`volume rm ${VolumeID}`)).toBe(VolumeID);
    await expect.poll(() => backend.cloud.volumes.has(VolumeID)).toBe(false);
  });

  it('never removes another disk than the one whose ID it gives', async () => {
    const { cloud } = backend;
    const here = cloud.addVolume({ tags: { Name: 'twin' } });
    const elsewhere = cloud.addVolume({ tags: { Name: 'twin' }, zone: `${here.region}b` });
    expect(await cli.fails(`volume rm --volumeid ${elsewhere.id}`)).toContain('"twin"');
    expect(await cli.fails(`volume rm --volumename twin --volumeid ${elsewhere.id}`)).toContain(
      '"twin"',
    );
    expect([here, elsewhere].map(({ id }) => cloud.volumes.get(id)?.status)).toEqual([
      'available',
      'available',
    ]);
  });

  it('lists the adapters', async () => {
    expect((await cli.ok('adapter')).split('\n')).toContain('Storage Driver: ec2');
    const [instance] = await cli.json('adapter instances');
    expect(Object.keys(instance)).toEqual(['ProviderName', 'InstanceID', 'Region', 'Name']);
    expect(instance.InstanceID).toBe(backend.hosts[0].instance.id);
  });
});

describe('a script for REX-Ray 0.11', () => {
  it('names volumes by prefix, pattern and letter case, and reads its columns and fields', async () => {
    await cli.ok('volume c web-1 web-2 --size=1 --volumeType gp3 --encrypted');
    const listed = await cli.ok('volume -f tmpl ls -q /^WEB-\\d/');
    expect(listed).toMatch(/^vol-\w+ {2}web-1 {2}available {2}1 {2}true .*\nvol-\w+ {2}web-2 .*$/);
    expect(await cli.fails('volume a web')).toContain('fits several volumes: web-1, web-2');
    const { stdout, stderr } = await cli.run('volume m WEB-1 -i --fsType=ext4 -f jsonp');
    expect(stderr).toContain('taking "WEB-1" for web-1');
    expect(JSON.parse(stdout)).toMatchObject([
      { name: 'web-1', size: 1, attachmentState: 2, Path: expect.stringMatching(/web-1\/data$/) },
    ]);
    expect(await cli.table('volume ls --attached web -f table')).toMatchObject([{ Name: 'web-1' }]);
    await cli.ok('volume u /^web-/');
  });

  it('removes by pattern and letter case, but never by a start, an empty pattern or one that fits IDs', async () => {
    for (const Name of ['ci-1', 'CI-2', 'cider']) backend.cloud.addVolume({ tags: { Name } });
    backend.cloud.addVolume({ tags: { Name: 'ci-kept', 'rexray:protect': 'true' } });
    const refused = ['//', '/^/', 'cid', '/^vol-/'].map((word) => later.fails(`volume rm ${word}`));
    for (const message of await Promise.all(refused))
      expect(message).toContain('there is no volume');
    const { stdout, stderr } = await cli.run('volume rm /^ci-/ -f table');
    expect(stdout).toBe('ci-1\nCI-2');
    expect(stderr).toContain('"ci-kept" is protected');
    expect(await later.ok('volume rm CIDER')).toBe('cider');
  });

  it('sees which host has a volume, and takes it only by force', async () => {
    const other = await startHost(backend.settings[1]);
    const holder = backend.hosts[1].instance.id;
    await other.volumes.create('taken', { size: '1' });
    await other.volumes.attach('taken');
    const [row] = await cli.table('volume ls taken -f table');
    expect(row).toMatchObject({ Status: 'unavailable', Holders: holder });
    expect(await cli.fails('volume detach taken')).toContain(holder);
    expect(await cli.fails('volume detach taken --force --instanceid i-0third')).toContain(
      'others than',
    );
    for (const message of await Promise.all(
      ['detach tak', 'rm /^taken$/'].map((line) => later.fails(`volume ${line} --force`)),
    )) {
      expect(message).toContain('from another host only by its exact name');
    }
    expect(await cli.table('volume d taken --force -f table')).toMatchObject([
      { Status: 'available' },
    ]);
    await later.ok('volume detach tak --force');
    await other.stop();
  });

  it("prints a backend's odd names harmlessly", async () => {
    const { id } = backend.cloud.addVolume({ tags: { Name: 'a\u001b[2J\nb' } });
    expect(await cli.ok(`volume ls -q -f table ${id}`)).toContain(String.raw`a\x1b[2J\x0ab`);
  });
});
