import { expect, it } from 'vitest';
import { isDiskOf } from '../../../src/storage/openstack/host.js';

const id = '521752a6-acf6-4b2d-bc7a-119f9148cd8c';

it.each([
  { serial: id },
  { serial: '521752a6-acf6-4b2d-b' },
  { serial: id.toUpperCase() },
  { serial: 'unrelated', wwid: 'naa.521752a6acf64b2dbc7a119f9148cd8c' },
])("knows a volume's disk by %o", (disk) => {
  expect(isDiskOf(id, disk)).toBe(true);
});

it.each([
  {},
  { serial: '' },
  { serial: '521752a6' },
  { serial: '521752a6-acf6-4b2d-a' },
  { serial: '521752a6-acf6-4b2d-bc7a-000000000000' },
  { wwid: 'naa.521752a6acf64b2d' },
])('does not take %o for it', (disk) => {
  expect(isDiskOf(id, disk)).toBe(false);
});
