import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { program } from '../../support/service.js';
import { Guest } from '../guest/guest.js';

/** Leaves Docker the only service that is enabled, and sends the journal to the console. */
const setUpHost = `
rm -rf /.dockerenv /etc/systemd/system /etc/init.d/* /etc/docker /etc/rexray /var/log/journal
mkdir -p /etc/systemd/system /etc/docker /etc/rexray
mount -t tmpfs data /var/lib
systemctl enable docker
systemctl mask getty.target timers.target systemd-logind systemd-udevd systemd-udev-trigger
# It would empty /tmp, where the program lies.
systemctl mask systemd-tmpfiles-setup
printf '[Manager]\nDefaultTimeoutStartSec=8min\nDefaultTimeoutStopSec=8min\nShowStatus=no' >/etc/systemd/system.conf
printf '[Journal]\nForwardToConsole=yes' >/etc/systemd/journald.conf
echo '{"bridge": "none", "iptables": false, "storage-driver": "vfs"}' >/etc/docker/daemon.json
echo REXRAY_LOGLEVEL=info >/etc/rexray/rexray.env`;

const database = 'echo row >>/d/rows; trap exit TERM; /busybox sleep 9999 & wait';
const patiently = { timeout: 480_000, interval: 1000 };
let guest: Guest;

const rexray = (...args: string[]) => guest.sh('"$@"', process.execPath, program, ...args);
const unit = (property: string) => guest.sh('systemctl show rexray --value -p "$1"', property);
const docker = (line: string) => guest.sh(`docker ${line}`);
const mounts = () => guest.sh('grep /dev/loop /proc/self/mountinfo || true');

/** The first of each of these in the journal, as they came. */
function inJournal(events: string[], since = 0) {
  const journal = guest.console().slice(since);
  return [...new Set(journal.match(RegExp(events.join('|'), 'g')))];
}

beforeAll(async () => {
  guest = await Guest.start({ modules: ['ext4', 'loop'], memory: 1024 });
  await guest.sh(setUpHost);
  await rexray('install');
  await guest.sh('kill -USR1 1');
  await vi.waitFor(() => expect(guest.console()).toContain('Startup finished'), patiently);
});
afterAll(() => guest?.stop());

describe('the installed unit, under systemd and with a real engine,', () => {
  it('listens at boot before Docker starts', () => {
    const events = [
      'default-docker listens',
      'Started rexray',
      'Starting docker.service',
      'Started docker.service',
    ];
    expect(inJournal(events)).toEqual(events);
  });

  it('keeps a volume mounted through a restart, and comes back after kill -9', async () => {
    await guest.sh('tar -c -C /bin busybox | docker import - busybox');
    await docker('volume create -d rexray -o size=64M pg');
    await docker(`run -d --name db --network none -v pg:/d busybox /busybox sh -c '${database}'`);
    const [before, first] = [await mounts(), await unit('MainPID')];
    expect(before).toContain('/pg');

    const said = await rexray('restart');
    const second = await unit('MainPID');
    expect(second).not.toBe(first);
    expect(said).toContain(`running at PID ${second}.`);

    await guest.sh('kill -9 "$1"', second);
    await expect.poll(() => unit('NRestarts'), patiently).toBe('1');
    await expect.poll(() => unit('ActiveState'), patiently).toBe('active');
    expect(await mounts()).toBe(before);
  });

  it('is stopped, started and shown through systemctl, and leaves Docker running', async () => {
    await rexray('stop');
    expect([await unit('ActiveState'), await unit('Result')]).toEqual(['inactive', 'success']);
    expect(await docker('inspect -f {{.State.Status}} db')).toBe('running');
    await rexray('start');
    expect(await rexray('status')).toMatch(
      /running at PID (\d+)\n.*active \(running\).*Main PID: \1 /s,
    );
  });

  it('is gone after uninstall, and has the data when it is installed again', async () => {
    await rexray('uninstall');
    expect([await unit('LoadState'), await unit('ActiveState')]).toEqual(['not-found', 'inactive']);
    await rexray('install');
    await rexray('start');
    await docker('stop db');
    await expect.poll(mounts, patiently).toBe('');
    await docker('start db');
    await expect.poll(() => docker('exec db /busybox cat /d/rows'), patiently).toBe('row\nrow');
  });

  it('outlives Docker at shutdown, and so unmounts its volumes', async () => {
    const since = guest.console().length;
    await guest.sh('systemctl poweroff --no-block');
    await guest.ended();
    const events = [
      'Stopping docker.service',
      '"operation":"unmount"',
      'Stopped docker.service',
      'Stopping rexray',
      'Stopped rexray',
      'Power down',
    ];
    expect(inJournal(events, since)).toEqual(events);
    expect(guest.console()).not.toContain('"level":"error"');
  });
});
