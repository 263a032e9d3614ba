import { configureLog } from '../../src/log.js';

// Through the console, which the runner shows for failed tests alone.
configureLog('warn', [(line) => console.error(line.trim())]);
