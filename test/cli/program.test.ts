import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { flagName, keysOf, variableName } from '../../src/config/setting.js';
import { allSettings } from '../../src/service/settings.js';
import { globalFile, makeHome } from '../config/home.js';

const linesOf = ({ stdout }: { stdout: string }) => stdout.split('\n');
const current = allSettings.filter(({ retired }) => !retired);

describe('the command line', () => {
  it.each([
    [['bogus'], "unknown command 'bogus'"],
    [['service', 'strat'], "unknown command 'strat'"],
    [['env', '--bogus'], "unknown option '--bogus'"],
    [['start', '-f', '--bogus=1'], "unknown option '--bogus"],
    [['env', '-l', 'loud'], 'from --logLevel: expected one of panic, fatal, error'],
    [['env', '-h'], "'-h, --host <address>' argument missing"],
  ])('fails by name for %j', async (args, cause) => {
    const { exitCode, stderr } = await makeHome().rexray(args);
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining(cause)]);
  });

  it("lists a setting's flag in verbose help alone", async () => {
    const { rexray } = makeHome();
    const [plain, verbose] = await Promise.all([rexray(['-?']), rexray(['--help', '-v'])]);
    expect([plain.exitCode, verbose.exitCode]).toEqual([0, 0]);
    expect(plain.stdout).toContain('-l, --logLevel');
    expect(plain.stdout).not.toContain('--awsAccessKey');
    const shown = verbose.stdout.match(/--\w+/g)!;
    const flags = current.map(({ flag, key }) => `--${flag ?? flagName(key)}`);
    expect(flags.filter((flag) => !shown.includes(flag))).toEqual([]);
  });

  it('has a flag and a variable for every setting', async () => {
    const { rexray } = makeHome();
    const settable = current.filter(({ key }) => !/^rexray\.(config|logLevel)$/.test(key));
    const [byFlag, byVariable] = await Promise.all([
      rexray(['env', '--sources', ...settable.map(({ key }) => `--${flagName(key)}=1`)]),
      rexray(
        ['env', '--sources'],
        Object.fromEntries(settable.map(({ key }) => [variableName(key), '1'])),
      ),
    ]);
    for (const [output, source] of [
      [byFlag, '--'],
      [byVariable, '[A-Z]'],
    ] as const) {
      const unset = settable.filter(
        ({ key }) =>
          !new RegExp(`^${variableName(key)}=\\S+  # ${source}`, 'm').test(output.stdout),
      );
      expect(unset).toEqual([]);
    }
  });

  it('gives no two keys the same flag or variable', () => {
    const keys = [...new Set(allSettings.flatMap(keysOf).map((key) => key.toLowerCase()))];
    const squashed = keys.map((key) => key.replaceAll('.', ''));
    expect(squashed.filter((name, at) => squashed.indexOf(name) !== at)).toEqual([]);
  });

  it('takes global flags before and after a command, in old spellings and for a module', async () => {
    const output = await makeHome().rexray([
      ...['-l', 'error', '--preempt', 'env', '-h', 'tcp://:1', '-s', 'ebs'],
      ...['--linuxVolumeRootpath', '/', '--isilonQuotas=false', '--ebsRegion=north'],
      ...['--rexrayModulesTwoType=docker', '--rexrayModulesTwoDockerSize', '2'],
    ]);
    expect(linesOf(output)).toEqual(
      expect.arrayContaining([
        'REXRAY_LOGLEVEL=error',
        'REXRAY_VOLUME_MOUNT_PREEMPT=true',
        'REXRAY_HOST=tcp://:1',
        'REXRAY_STORAGEDRIVERS=ebs',
        'LINUX_VOLUME_ROOTPATH=/',
        'ISILON_QUOTAS=false',
        'AWS_REGION=north',
        'REXRAY_MODULES_TWO_HOST=unix:///run/docker/plugins/two.sock',
        'REXRAY_MODULES_TWO_DOCKER_SIZE=2',
      ]),
    );
  });

  it('prints its version even with a broken file, which fails other commands', async () => {
    const { rexray } = makeHome({ [globalFile]: 'a: b\n c: hunter2' });
    const [version, env] = await Promise.all([rexray(['version']), rexray(['env'])]);
    expect(linesOf(version)).toContain(`SemVer: ${manifest.version}`);
    expect([env.exitCode, env.stdout]).toEqual([1, '']);
    expect(env.stderr).toMatch(/^rexray: \S+config\.yml:2: bad indentation[ \w]*$/);
  });

  it('makes the four data directories under REXRAY_HOME', async () => {
    const home = makeHome();
    expect((await home.rexray(['volume'])).exitCode).toBe(0);
    for (const parent of ['etc', 'var/log', 'var/run', 'var/lib']) {
      expect(readdirSync(join(home.path, parent))).toEqual(['rexray']);
    }
  });
});

describe('rexray env', () => {
  it('prints one sorted line for each setting, set or not, and nothing else', async () => {
    const output = await makeHome().rexray(['env'], { ISILON_GROUP: 'two\nlines' });
    const lines = linesOf(output);
    expect(lines).toEqual(lines.toSorted());
    expect(lines.filter((line) => !/^[A-Z\d_-]+=/.test(line))).toEqual([]);
    expect(lines).toEqual(expect.arrayContaining(['DOCKER_IOPS=', 'ISILON_GROUP="two\\nlines"']));
    expect(output.stderr).toBe('');
  });

  it('shows no secret, wherever it was given', async () => {
    const home = makeHome({
      secret: 'hunter2-file',
      [globalFile]: `
isilon: {password: hunter2-a, pasword: hunter2-b, endpoint: "https://me:hunter2-c@cluster"}
rexray.modules.two: {type: docker, isilon.password: hunter2-d}`,
    });
    const output = await home.rexray(
      ['env', '--sources', '-l', 'debug', '--awsSecretKey=hunter2-e'],
      {
        REXRAY_CONFIG: 'scaleio: {password: hunter2-f}',
        XTREMIO_PASSWORDFILE: join(home.path, 'secret'),
        HTTP_PROXY: 'http://me:hunter2-g@proxy',
      },
    );
    expect(output.stdout + output.stderr).not.toContain('hunter2');
    expect(linesOf(output)).toEqual(
      expect.arrayContaining([
        'SCALEIO_PASSWORD=******  # REXRAY_CONFIG:1',
        `XTREMIO_PASSWORD=******  # ${home.path}/secret, named by XTREMIO_PASSWORDFILE`,
        expect.stringMatching(/^REXRAY_MODULES_TWO_ISILON_PASSWORD=\*{6} /),
      ]),
    );
  });

  it('warns of unknown keys and of values that would be refused', async () => {
    const { stderr } = await makeHome({ [globalFile]: 'docker: {size: big, iop: 1}' }).rexray([
      'env',
    ]);
    expect(stderr).toContain('Did you mean docker.iops?');
    expect(stderr).toContain('expected a size');
  });
});
