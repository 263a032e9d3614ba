import { expect, it, onTestFinished } from 'vitest';
import { tlsKeysOf } from '../service/tls.js';
import { makeCertificate } from '../simulators/kit/server.js';
import { program } from '../support/service.js';
import { image, startEngine } from './rig/engine.js';

it('Docker finds a module with mutual TLS by its spec file, and mounts through it', async () => {
  const { host, docker, stop } = await startEngine();
  onTestFinished(stop);
  const tls = tlsKeysOf(makeCertificate(host.directory));
  const safe = { type: 'docker', host: 'tcp://127.0.0.1:7980', tls, docker: { size: '64M' } };
  host.write('/etc/rexray/config.yml', JSON.stringify({ rexray: { modules: { safe } } }));
  await host.run(process.execPath, program, 'start');

  await docker('volume', 'create', '--driver', 'safe', 'pg');
  const mounts = await docker('run', '--rm', '--network=none', '-v', 'pg:/pg', image, 'mount');
  expect(mounts).toMatch(/^\/dev\/loop\d+ on \/pg type ext4/m);
});
