import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, it, onTestFinished } from 'vitest';
import { makeScratch } from '../support/scratch.js';
import { program } from '../support/service.js';

describe("the program's cache of compiled code", () => {
  it('is made once, and made anew when it is damaged or its source changes', async () => {
    const copy = makeScratch();
    onTestFinished(() => rmSync(copy, { recursive: true }));
    cpSync(dirname(program), copy, { recursive: true, filter: (path) => !/compiled-/.test(path) });
    const help = async () =>
      (await execa(process.execPath, [join(copy, 'rexray.js'), 'start', '--help'])).stdout;

    const first = await help();
    const [cache] = readdirSync(join(copy, 'chunks')).filter((name) => /^compiled-/.test(name));
    const [source, code] = [
      join(copy, 'chunks/main.js'),
      join(copy, 'chunks', cache, 'main.js.bin'),
    ];
    const whole = readFileSync(code);
    expect(await help()).toBe(first);
    expect(readFileSync(code).equals(whole)).toBe(true);

    writeFileSync(code, Buffer.from(whole).fill(0xff, whole.length >> 1));
    expect(await help()).toBe(first);

    // Of the same length, which is all that V8 compares.
    writeFileSync(source, readFileSync(source, 'utf8').replace('Start the', 'Begin the'));
    expect(await help()).toBe(first.replace('Start the', 'Begin the'));
    expect(first).toContain('Start the');
  });
});
