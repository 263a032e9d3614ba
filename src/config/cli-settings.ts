import { setting } from './setting.js';
import { oneOf, text, type ValueType } from './values.js';

export type Format = 'table' | 'json' | 'jsonp' | 'yml';

/** The release of REX-Ray that scripts were written for. */
export type Dialect = '0.3' | '0.11';

const plainFormat = oneOf<Format>('table', 'json', 'jsonp', 'yml');

/** 0.11 called a table tmpl. */
export const format: ValueType<Format> = {
  expects: plainFormat.expects,
  parse: (value) => plainFormat.parse(value.replace(/^tmpl$/i, 'table').replace(/^yaml$/i, 'yml')),
};

/** The settings that only the command line reads. */
export const cliSettings = {
  format: setting({
    key: 'rexray.cli.format',
    type: format,
    global: true,
    default: 'table',
    help: 'How commands print without -f: table, json, jsonp or yml',
  }),
  dialect: setting({
    key: 'rexray.cli.dialect',
    type: oneOf<Dialect>('0.3', '0.11'),
    global: true,
    default: '0.3',
    help: 'The REX-Ray that commands follow where 0.3 and 0.11 differ, as in the fields of -f json',
  }),
  target: setting({
    key: 'rexray.cli.target',
    type: text,
    global: true,
    help: "The service that commands act through: its name or ID, or none. Default: this host's only one",
    flag: 'target',
  }),
};
