import { describeConformance } from '../../conformance/suite.js';
import { startHost } from '../../support/host.js';

describeConformance('loop', {
  abilities: ['labels', 'grow', 'clone', 'snapshots', 'snapshotCopy'],
  local: true,
  start: async () => ({ hosts: [await startHost()] }),
});
