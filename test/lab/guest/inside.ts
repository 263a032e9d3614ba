// What every guest offers once it has booted.
import '../../support/quiet-log.js';

export { startHost } from '../../support/host.js';
export { sh } from '../../support/scratch.js';
