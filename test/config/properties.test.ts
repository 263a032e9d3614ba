import { resolve } from 'node:path';
import fc from 'fast-check';
import { dump } from 'js-yaml';
import { describe, expect, it } from 'vitest';
import { address, formatAddress } from '../../src/config/address.js';
import { decodeText } from '../../src/config/text-file.js';
import * as values from '../../src/config/values.js';
import { yamlLayer } from '../../src/config/yaml.js';
import { Fault } from '../../src/errors.js';
import { allSettings } from '../../src/service/settings.js';

fc.configureGlobal({ seed: 7979, numRuns: process.env.REXRAY_SOAK ? 50_000 : 400 });

const read = (yaml: string) => yamlLayer('file', yaml, () => {});
const madeOf = (...pieces: string[]) =>
  fc.string({ unit: fc.constantFrom(...pieces), maxLength: 40, size: 'max' });
const nearlyValid = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom(...'0179.-+ exomsdhGiB/:'), maxLength: 6 }),
  madeOf('..', '/', 'a', '9', 'tcp://', 'unix://', '[', '::', ']', ':', '1m', '\n'),
);

describe('the parsers of settings', () => {
  it('accept their own defaults', () => {
    const refused = allSettings.filter(
      (setting) =>
        setting.default !== undefined && setting.type.parse(setting.default) === undefined,
    );
    expect(refused).toEqual([]);
  });

  it('never throw, and never give a number that is negative or not finite', () => {
    const types = [...new Set([...allSettings.map(({ type }) => type), address])];
    fc.assert(
      fc.property(nearlyValid, (text) => {
        const numbers = types.map((type) => type.parse(text)).filter((v) => typeof v === 'number');
        return numbers.every((number) => Number.isFinite(number) && number >= 0);
      }),
    );
  });

  it('read a size in binary units, rounded up to a MiB, however the unit is spelled', () => {
    const tail = fc.constantFrom('', 'B', 'b', 'i', 'iB');
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 1024 }), fc.nat(3), tail, (amount, power, end) => {
        const bytes = values.size.parse(`${amount}${'kMgT'[power]}${end}`)!;
        const over = bytes - amount * 1024 ** (power + 1);
        return bytes % values.MiB === 0 && over >= 0 && over < values.MiB;
      }),
    );
  });

  it('add up the parts of a duration, and refuse one that a timer cannot wait for', () => {
    fc.assert(
      fc.property(fc.nat(1000), fc.nat(99), fc.nat(99), fc.nat(9999), (h, m, s, ms) => {
        const total = ((h * 60 + m) * 60 + s) * 1000 + ms;
        const parsed = values.duration.parse(`${h}h${m}m${s}s${ms}ms`);
        expect(parsed).toBe(total <= 24 * 24 * 3600_000 ? total : undefined);
      }),
    );
  });

  it('read a mode as octal, with or without its zero', () => {
    fc.assert(
      fc.property(fc.nat(0o7777), fc.constantFrom('', '0', '0o'), (mode, prefix) => {
        expect(values.fileMode.parse(prefix + mode.toString(8))).toBe(mode);
      }),
    );
  });

  it('give no inner path that leaves the volume', () => {
    fc.assert(
      fc.property(madeOf('.', '..', '/', 'a', ' '), (text) => {
        const path = values.innerPath.parse(text);
        return path === undefined || `${resolve(`/volume${path}`)}/`.startsWith('/volume/');
      }),
    );
  });

  it('read back every address that is written', () => {
    const host = fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain(), fc.constant(''));
    fc.assert(
      fc.property(host, fc.nat(65535), (host, port) => {
        expect(address.parse(formatAddress({ host, port }))).toEqual({ host, port });
      }),
    );
  });
});

describe('the file reader', () => {
  const text = fc.string({ unit: 'grapheme' }).filter((value) => !value.includes('\uFFFD'));
  const key = fc.stringMatching(/^[a-z][a-z0-9-]{0,8}$/);
  const sections = fc.dictionary(key, fc.dictionary(key, text), { maxKeys: 4 });
  const savings = [
    (yaml: string) => Buffer.from(yaml),
    (yaml: string) => Buffer.from(`\uFEFF${yaml.replaceAll('\n', '\r\n')}`),
    (yaml: string) => Buffer.from(`\uFEFF${yaml}`, 'utf16le'),
    (yaml: string) => Buffer.from(yaml, 'utf16le').swap16(),
  ];

  it('gives back what a YAML writer wrote, in every style and encoding', () => {
    const style = fc.record({ flowLevel: fc.constantFrom(-1, 0, 1), forceQuotes: fc.boolean() });
    fc.assert(
      fc.property(sections, style, fc.constantFrom(...savings), (written, options, save) => {
        const layer = read(decodeText(save(dump(written, options))));
        const expected = Object.entries(written).flatMap(([name, section]) =>
          Object.entries(section).map(([leaf, value]) => [`${name}.${leaf}`, value]),
        );
        expect(layer.keys.map((name) => [name, layer.lookup(name)?.text])).toEqual(expected);
      }),
    );
  });

  it('meets any text with settings, or with a line number and none of the text', () => {
    const syntax = [...'\n\n\n"\'{}[],*&!|>#%?-\t\0', ': ', ': ', '  ', '<<', '---', '%TAG '];
    const input = fc.oneof(
      madeOf(...syntax, 'hunter2', 'hunter2', 'hunter2: ').map((yaml) => `a:\n  ${yaml}`),
      madeOf(...syntax, 'hunter2'),
      fc.uint8Array().map(decodeText),
    );
    fc.assert(
      fc.property(input, (yaml) => {
        try {
          read(yaml);
        } catch (error) {
          expect(error).toBeInstanceOf(Fault);
          expect(String(error)).toMatch(/^Error: file:[1-9]\d*: \S/);
          expect(String(error)).not.toContain('hunter2');
        }
      }),
      { numRuns: 10 * fc.readConfigureGlobal().numRuns! },
    );
  });
});
