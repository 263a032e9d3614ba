import { describe, expect, it } from 'vitest';
import { servesStorageOf } from '../../src/cli/client/choose.js';
import { storageChoiceOf } from '../../src/modules/admin/describe.js';
import { configOf, type Settings } from '../support/host.js';

const ceph = { REXRAY_STORAGEDRIVERS: 'rbd', RBD_CEPHARGS: '--cluster main --key hunter2' };

function serviceWith(settings: Settings) {
  const module = { name: 'default-docker', type: 'docker', ...storageChoiceOf(configOf(settings)) };
  return { id: 'host', managedPlugin: false, defaultModule: module.name, modules: [module] };
}

describe("a service, for a command's own settings,", () => {
  it.each<[string, Settings, Settings]>([
    ['say nothing', {}, ceph],
    ['name only its driver', { REXRAY_STORAGEDRIVERS: 'rbd' }, ceph],
    ['are its own', ceph, ceph],
    ['spell its driver otherwise', { REXRAY_SERVICE: 'ebs' }, { REXRAY_STORAGEDRIVERS: 'ec2' }],
  ])('fits if they %s', (_title, own, its) => {
    expect(servesStorageOf(configOf(own))(serviceWith(its))).toBe(true);
  });

  it.each<[string, Settings]>([
    ['another driver', { REXRAY_STORAGEDRIVERS: 'loop' }],
    ['another pool', { ...ceph, RBD_DEFAULTPOOL: 'other' }],
    ['another cluster, in a secret setting', { ...ceph, RBD_CEPHARGS: '--cluster backup' }],
    ['another module', { REXRAY_MODULE: 'vb2' }],
  ])('does not fit if they name %s', (_title, own) => {
    expect(servesStorageOf(configOf(own))(serviceWith(ceph))).toBe(false);
  });

  it('gives away no secret in saying what it serves', () => {
    expect(JSON.stringify(serviceWith(ceph))).not.toContain('hunter2');
  });
});
