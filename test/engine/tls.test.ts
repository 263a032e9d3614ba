import { expect, it, onTestFinished } from 'vitest';
import { makeCertificate } from '../simulators/kit/server.js';
import { program } from '../support/service.js';
import { image, startEngine } from './rig/engine.js';

it('Docker finds a module with mutual TLS by its spec file, and mounts through it', async () => {
  const { host, docker, stop } = await startEngine({ ownNetwork: true });
  onTestFinished(stop);
  const certFile = makeCertificate(host.directory).file;
  const keyFile = certFile.replace(/pem$/, 'key');
  const tls = {
    certFile,
    keyFile,
    caFile: certFile,
    clientCertFile: certFile,
    clientKeyFile: keyFile,
  };
  const safe = { type: 'docker', host: 'tcp://127.0.0.1:7980', tls, docker: { size: '64M' } };
  host.write('/etc/rexray/config.yml', JSON.stringify({ rexray: { modules: { safe } } }));
  await host.run(process.execPath, program, 'start');

  await docker('volume', 'create', '--driver', 'safe', 'pg');
  const mounts = await docker('run', '--rm', '--network=none', '-v', 'pg:/pg', image, 'mount');
  expect(mounts).toMatch(/^\/dev\/loop\d+ on \/pg type ext4/m);
});
