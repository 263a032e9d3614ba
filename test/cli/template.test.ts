import { describe, expect, it } from 'vitest';
import { laterRecord } from '../../src/cli/output/print.js';
import { compile } from '../../src/cli/output/template/index.js';
import { plannedVolume, sampleVolume, volumeTable } from '../../src/cli/volume/layouts.js';
import { GiB } from '../../src/config/values.js';
// What Go 1.19 printed for these two volumes, with REX-Ray 0.11's types and functions.
import printedByGo from './go-templates.json' with { type: 'json' };

const volumes = [
  plannedVolume('pg', {
    ...{ id: 'vol-1', driver: 'ebs', bytes: 20 * GiB, iops: 3000, volumeType: 'gp3' },
    ...{ status: 'in-use', encrypted: true, mountpoint: '/mnt/pg' },
    attachments: [{ instanceId: 'i-7', here: true, device: '/dev/xvdf' }],
  }),
  plannedVolume('café', { id: 'vol-22222', bytes: 3 * GiB }),
];

const once = { isForEach: false, hasTabs: true };
const forEach = { isForEach: true, hasTabs: true };

/** As a command does it: the check before it acts, and then the output. */
function render(written: string, options = once, items = volumes) {
  const template = compile(written, options);
  template.check([sampleVolume()]);
  return template.render(items.map((item) => laterRecord(volumeTable(items), item)));
}

describe('a template', () => {
  it.each(Object.entries(printedByGo))('prints %s as Go does', (written, printed) => {
    expect(render(written)).toBe(printed);
  });

  it('in -f runs for each record, which is also $, and ends its line', () => {
    expect(render('{{.ID}}\\t{{$.Path}}', forEach)).toBe('vol-1      /mnt/pg\nvol-22222  \n');
    expect(render('{{.ID}}', forEach, [])).toBe('');
  });

  it("calls 0.11's own templates, and can keep its tabs", () => {
    const written = '{{template "printEncVolumeWithPathFields" .}}';
    expect(render(written, { ...forEach, hasTabs: false })).toBe(
      'vol-1\tpg\tattached\t20\ttrue\t/mnt/pg\nvol-22222\tcafé\tavailable\t3\tfalse\t\n',
    );
  });

  it('takes the escapes in strings that 0.11 stumbled over', () => {
    expect(render('{{printf "\\"%d\\"\\n" 1}}')).toBe('"1"\n');
  });

  it('finds volumes by their size, which 0.11 never did', () => {
    expect(render('{{range where .D "Size" ">" 5}}{{.Name}}{{end}}')).toBe('pg');
  });

  it("prints its own control characters, and never a backend's", () => {
    const hostile = [plannedVolume('a\x1b[2J\n\x9b', { id: 'x' })];
    const shown = 'a\\x1b[2J\\x0a\\x9b';
    expect(render('\\x1b[1m{{.Name}}', forEach, hostile)).toBe(`\x1b[1m${shown}\n`);
    for (const written of ['{{.}}', '{{printf "%s" .Volume}}', '{{json .}}']) {
      expect(render(written, forEach, hostile)).toMatch(/^\P{Cc}*\[2J\P{Cc}*\n$/u);
    }
    expect(JSON.parse(render('{{json .}}', forEach, hostile)).name).toBe(hostile[0].name);
  });

  it('reaches no prototype', () => {
    const written = '{{.Fields.constructor}} {{.Fields.__proto__}} [{{index .Fields "toString"}}]';
    expect(render(written, forEach)).toMatch(/^<no value> <no value> \[\]\n/);
    for (const each of ['{{.constructor}}', '{{.toJSON}}', '{{.Name.length}}', '{{valueOf 1}}']) {
      expect(() => render(each, forEach)).toThrow(/no such|has no fields/);
    }
  });

  it('fails as it runs for what only the data shows', () => {
    const written = '{{index .D 2}}';
    compile(written, once).check([sampleVolume()]);
    expect(() => render(written)).toThrow('column 3, at "index": the index 2 is out of range');
  });

  it.for([
    ['{{template "r" print . .}}', 'longer than 1 MiB'],
    [
      '{{if lt (len .) 60}}{{printf "%999d" 1}}{{template "r" print . 1}}{{template "r" print . 1}}{{end}}',
      'does too much',
    ],
  ])('stops %s, which doubles its text or its work', ([body, cause]) => {
    expect(() => render(`{{define "r"}}${body}{{end}}{{template "r" "x"}}`)).toThrow(cause);
  });

  it('may nest and recurse only so deep', () => {
    expect(() => render(`{{${'('.repeat(5000)}}}`)).toThrow('nested more than 200 deep');
    expect(() => render('{{define "r"}}{{template "r"}}{{end}}{{template "r"}}')).toThrow(
      'nested more than 200 deep',
    );
  });

  it.each([
    ['{{.ID', 'line 1, column 1, at "{{": no }} closes it'],
    ['{{"a}}', 'column 3, at "\\"": no quote closes it'],
    ['{{}}', 'at "}}": expected a value'],
    ['{{1 +}}', 'at "+": it has no meaning'],
    ['{{1x}}', 'at "1x": it is no number'],
    ['{{(1}}', 'at "(": no ) closes it'],
    ['{{1)}}', 'at ")": expected }}'],
    ['a\\n {{if 1}}', 'line 2, column 4, at "if": no {{end}} closes it'],
    ['{{end}}', 'at "end": no if, with or range is open'],
    ['{{if 1}}{{else}}{{else}}{{end}}', 'at "if": no {{end}} closes it'],
    ['{{upper .ID}}', 'at "upper": no such function. There are and, eq,'],
    ['{{len}}', 'too few arguments'],
    ['{{not 1 2}}', 'too many arguments'],
    ['{{.ID 1}}', 'only a function takes arguments'],
    ['{{1 | 2}}', 'at "2": only a function takes arguments'],
    ['{{if 1}}{{$x := 1}}{{end}}{{$x}}', 'column 29, at "$x": no such variable'],
    ['{{$a, $b := 1}}', 'at "$b"'],
    ['{{template "none"}}', 'no such template'],
    ['{{.name}}', 'at ".name": no such field. There are Attachments,'],
    ['{{.Name.Length}}', 'a value of type string has no fields'],
    ['{{if .Encrypted}}{{.Key}}{{end}}', 'at ".Key"'],
    ['{{if .Attachments}}{{else}}{{or .ID .Key}}{{end}}', 'at ".Key"'],
    ['{{range $a := .Attachments}}{{$a.InstanceID.Id}}{{end}}', 'at ".Id"'],
    ['{{(index .Attachments 3).Device}}', 'at ".Device"'],
    ['{{range where .Attachments "Status" "x"}}{{.Device}}{{end}}', 'at ".Device"'],
    ['{{template "printMountFields" .}}', 'at ".Source"'],
    ['{{eq .Size "3"}}', 'at "eq": cannot compare int with string'],
    ['{{range .Name}}{{end}}', 'expected a list or a map'],
    ['{{sort .Attachments "Nmae"}}', 'at "sort": no such field'],
    ['{{where .Attachments "Status" "like" "a"}}', 'no such operator'],
  ])('is refused before there is data: %s', (written, message) => {
    expect(() => compile(written, forEach).check([sampleVolume()])).toThrow(message);
  });
});
