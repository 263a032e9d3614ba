#!/usr/bin/env node
import { loadConfig } from '../config/load.js';
import { runService } from '../service/service.js';

await runService(loadConfig(process.env));
