import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { commandLine, type CommandLine } from '../support/command-line.js';
import { startHost } from '../support/host.js';
import { environmentIn } from '../support/service.js';

let host: Awaited<ReturnType<typeof startHost>>;
let cli: CommandLine;

beforeAll(async () => {
  host = await startHost();
  cli = commandLine({ ...environmentIn(host.home), REXRAY_CLI_DIALECT: '0.11' });
});
afterAll(async () => expect(await host.stop()).toEqual([]));

const names = async () => (await host.volumes.names()).map(({ name }) => name).sort();

describe('a script for REX-Ray 0.11', () => {
  it('prints volumes, snapshots and names through its templates', async () => {
    const { ok } = cli;
    expect(await ok('volume create a long --size 32M -f {{.Name}}\\t{{.Size}}')).toBe(
      'a     1\nlong  1',
    );
    const whole = '{{range .D}}{{.Name}}\\t{{.AttachmentState}};{{end}}';
    expect(await ok('volume ls --templateTabs=false --template', whole)).toBe(
      'a\tavailable;long\tavailable;',
    );
    const taken = await ok('snapshot create a --snapshotname s -f {{.Name}},{{.StartTime}}');
    expect(taken).toMatch(/^s,\d{10}$/);
    expect(await ok('snapshot rm s -f [{{.}}]')).toBe('[s]');
    expect(await ok('volume rm a long --template', '{{join .D "+"}}')).toBe('a+long');
  });

  it('changes nothing if its template is wrong', async () => {
    await host.volumes.create('kept', { size: '32M' });
    const [removal, snapshot, slip] = await Promise.all([
      cli.fails('volume rm kept -f {{.Name}}'),
      cli.fails('snapshot create kept -f {{.Size}}'),
      cli.fails('volume rm kept -f jsno'),
    ]);
    expect(removal).toContain('column 3, at ".Name": a value of type string has no fields');
    expect(snapshot).toContain('no such field');
    expect(slip).toContain('or a Go template');
    expect([await names(), await cli.json('snapshot ls')]).toEqual([['kept'], []]);
    await host.volumes.remove('kept');
  });

  it('prints devices, adapters and findings through them', async () => {
    const [device, type, instance, findings] = await Promise.all([
      cli.ok('device ls --mountpoint /proc -f {{.FSType}}:{{.MountPoint}}:{{.Major}}'),
      cli.ok('adapter types --template {{.D.ebs.Driver.Name}}:{{.D.isilon.Driver.Type}}'),
      cli.ok('adapter instances -f {{.ProviderName}}:{{.InstanceID.ID}}'),
      cli.run('doctor -f {{.check}}:{{.remedy}}'),
    ]);
    expect(device).toMatch(/^proc:\/proc:0/);
    expect([type, instance]).toEqual(['ec2:nas', expect.stringMatching(/^loop:\S+$/)]);
    expect(findings.stdout).toMatch(/^service:Enable.*^settings:$/ms);
  });

  it("gets 0.11's fields and shapes from -f json, in that dialect", async () => {
    expect(await cli.ok('volume create one --size 32M -f json')).toBe(
      '[{"attachmentState":3,"name":"one","size":1,"status":"available","id":"one","type":"sparse"}]',
    );
    const [planned, doomed, instances] = await Promise.all([
      cli.json('volume create two --size 5 -n'),
      cli.json('volume rm one -n'),
      cli.json('adapter instances'),
    ]);
    expect([planned, doomed]).toMatchObject([[{ name: 'two', size: 5 }], ['one']]);
    expect(instances).toMatchObject({ loop: { instanceID: { driver: 'loop' } } });
    expect(await cli.json('volume rm one')).toEqual(['one']);
  });
});
