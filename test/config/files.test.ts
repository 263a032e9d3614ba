import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { MiB } from '../../src/config/values.js';
import { settings as isilon } from '../../src/storage/isilon/settings.js';
import { storageDrivers } from '../../src/storage/select.js';
import { volumeSettings } from '../../src/volumes/settings.js';
import { configFrom, globalFile, makeHome } from './home.js';

const clean = '# Zoë\nisilon:\n  password: sésame\n  quotas: yes\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('a file reads like a clean one when it is saved', () => {
  it.each([
    ['with a byte order mark', `\uFEFF${clean}`],
    ['as UTF-16', utf16(`\uFEFF${clean}`)],
    ['as big-endian UTF-16', utf16(`\uFEFF${clean}`).swap16()],
    ['as UTF-16 without a mark', utf16(clean)],
    ['as big-endian UTF-16 without a mark', utf16(clean).swap16()],
    ['with CRLF', clean.replaceAll('\n', '\r\n')],
    ['with CR', clean.replaceAll('\n', '\r')],
    ['with Ctrl-Z at its end', `${clean}\x1a`],
    ['between document marks', `---\n${clean}---\n`],
    [
      'with a Latin-1 comment',
      Buffer.concat([Buffer.from('# Zoë\x85\n', 'latin1'), Buffer.from(clean)]),
    ],
  ])('%s', (_, content) => {
    const config = configFrom(content);
    expect([config.get(isilon.password), config.get(isilon.quotas)]).toEqual(['sésame', true]);
  });
});

describe('a value', () => {
  it.each(['012345', '0x1F', '1e3', 'no', '1.50', '2016-04-21', 'P@ssword1!', '$HOME'])(
    'stays the text %s',
    (text) => expect(configFrom(`isilon:\n  password: ${text}`).get(isilon.password)).toBe(text),
  );

  it.each(['', '~', 'null'])('is unset when it is the null "%s", and hides no other', (text) => {
    const home = makeHome({
      [globalFile]: 'linux: {volume: {rootPath: /files}}',
      '.rexray/config.yml': `linux:\n  volume:\n    rootPath: ${text}`,
    });
    expect(home.load().get(volumeSettings.rootPath)).toBe('/files');
  });

  it('of "" is a value where that means something, and the default elsewhere', () => {
    const config = configFrom('linux: {volume: {rootPath: "", fileMode: ""}}');
    expect(config.get(volumeSettings.rootPath)).toBe('/');
    expect(config.get(volumeSettings.fileMode)).toBe(0o700);
  });

  it.each(['[ec2, xtremio]', '\n  - ec2\n  - xtremio', 'ec2 xtremio'])('is a list as %j', (text) =>
    expect(configFrom(`rexray:\n  storageDrivers: ${text}`).get(storageDrivers)).toEqual([
      'ec2',
      'xtremio',
    ]),
  );

  it('is refused with its key, file and line', () => {
    expect(() => configFrom('\ndocker:\n  size: big').get(volumeSettings.size)).toThrow(
      /^docker\.size, from \/.*config\.yml:3: expected a size .* not "big"$/,
    );
  });
});

describe('keys', () => {
  it('match in any letter case, and may be dotted', () => {
    const config = configFrom('ISILON:\n  PassWord: a\nisilon.userName: b');
    expect([config.get(isilon.password), config.get(isilon.userName)]).toEqual(['a', 'b']);
  });

  it('of a repeated section all count, and a repeated value warns with both lines', () => {
    const home = makeHome({
      [globalFile]: 'isilon:\n  userName: a\n  group: g\nisilon:\n  username: b',
    });
    const config = home.load();
    expect([config.get(isilon.userName), config.get(isilon.group)]).toEqual(['b', 'g']);
    expect(home.warnings).toEqual([expect.stringMatching(/:5 sets isilon.username again.*:2$/)]);
  });

  it('can be shared with anchors, and a merge gives way to the keys beside it', () => {
    const yaml = `
isilon: &cluster {userName: a, group: g}
rexray:
  modules:
    two:
      isilon: {group: h, <<: *cluster}`;
    const config = configFrom(yaml, { ISILON_USERNAME: 'other' }, 'two');
    expect([config.get(isilon.userName), config.get(isilon.group)]).toEqual(['a', 'h']);
  });
});

describe('a broken file is refused with its line and cause, and none of its text', () => {
  it.each([
    ['isilon:\n  password: hunter2\n group: g', 3, 'bad indentation'],
    ['isilon:\n\tpassword: hunter2', 2, 'tab characters'],
    ['isilon:\n  password: "hunter2', 2, 'double quoted'],
    ['isilon:\n  password: *hunter2', 2, 'starts with * in quotes'],
    ['isilon:\n  password: &hunter2', 2, 'starts with & in quotes'],
    ['isilon:\n  password: !hunter2', 2, 'starts with ! in quotes'],
    ['isilon:\n  password: !!hunter2', 2, 'starts with ! in quotes'],
    ['isilon:\n  password: !hunter2!x', 2, 'starts with ! in quotes'],
    ['isilon:\n  password: !hunter2^', 2, 'starts with ! in quotes'],
    ['isilon: {password:hunter2}', 1, 'needs a space'],
    ['isilon:\n\u00a0\u00a0password: hunter2', 2, 'Indent with plain spaces'],
    ['isilon:\n  - password: hunter2', 2, 'expected a plain value'],
    ['a: b\n---\npassword: hunter2', 3, 'a second document'],
    ['ISILON_PASSWORD=hunter2', 1, 'expected "key: value"'],
    [Buffer.from('isilon:\n  password: hunter2é', 'latin1'), 2, 'Save the file as UTF-8'],
  ])('%j', (content, line, cause) => {
    const home = makeHome({ [globalFile]: content });
    expect(home.load).toThrow(`${join(home.path, globalFile)}:${line}: `);
    expect(home.load).toThrow(cause);
    expect(home.load).not.toThrow('hunter2');
  });
});

describe('limits', () => {
  const tower = (line: (below: string) => string, height: number) =>
    Array.from({ length: height }, (_, n) => `k${n + 1}: &k${n + 1} ${line(`*k${n}`)}`).join('\n');

  it('take a file of 1 MiB, and refuse a larger one and an endless one', () => {
    expect(() => configFrom('#'.repeat(MiB))).not.toThrow();
    expect(() => configFrom('#'.repeat(MiB + 1))).toThrow('is larger than 1 MiB');
    expect(() => configFrom('', { REXRAY_CONFIG: '/dev/zero' })).toThrow('is larger than 1 MiB');
  });

  it.each([
    ['sections', `k0: &k0 {a: ~}\n${tower((k) => `{a: ${k}, b: ${k}, c: ${k}}`, 40)}`],
    ['merges', `k0: &k0 {a: b}\n${tower((k) => `{<<: [${k}, ${k}, ${k}]}`, 40)}`],
    ['a long text', `k: &k ${'x'.repeat(500_000)}\nl: [${'*k,'.repeat(100_000)}]`],
  ])('refuse aliases that multiply %s', (_, yaml) => {
    expect(() => configFrom(yaml)).toThrow('expand to more than 2 MiB');
  });

  it('refuse nesting without end', () => {
    expect(() => configFrom(`a: ${'['.repeat(100_000)}`)).toThrow('nesting exceeded');
    expect(() => configFrom(`k0: &k0 {a: b}\n${tower((k) => `{<<: ${k}}`, 200)}`)).toThrow('nest');
    expect(() => configFrom('a: &a {b: *a}')).toThrow('has no anchor');
  });

  it('name a directory that stands in place of the file', () => {
    const home = makeHome();
    mkdirSync(join(home.path, globalFile), { recursive: true });
    expect(home.load).toThrow('config.yml cannot be read: it is a directory');
  });
});

describe('a secret in a file of its own', () => {
  it.each([['sésame\n'], ['\uFEFFsésame\r\n'], [utf16('\uFEFFsésame\r\n')]])(
    'is read without its mark and line end: %#',
    (content) => {
      const home = makeHome({ secret: content, [globalFile]: 'isilon.passwordFile: $HOME/secret' });
      expect(home.load().get(isilon.password)).toBe('sésame');
    },
  );

  it('is read anew at each use, so that it can be rotated', () => {
    const home = makeHome();
    const config = home.load({ ISILON_PASSWORDFILE: home.write('secret', 'first') });
    expect(config.get(isilon.password)).toBe('first');
    home.write('secret', 'second');
    expect(config.get(isilon.password)).toBe('second');
  });

  it('is an error, and no blank password, if it is missing or empty', () => {
    const home = makeHome({ empty: '\n' });
    const read = (name: string) => () =>
      home.load({ ISILON_PASSWORDFILE: join(home.path, name) }).get(isilon.password);
    expect(read('none')).toThrow('none, which isilon.passwordFile names, does not exist');
    expect(read('empty')).toThrow('is empty');
  });
});
