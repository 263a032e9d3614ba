import { describeSimulated } from '../../conformance/simulated.js';
import { startBackend } from './backend.js';

describeSimulated('scaleio', startBackend, {
  abilities: ['evict', 'grow', 'clone', 'snapshots', 'findById'],
  size: 8,
});
