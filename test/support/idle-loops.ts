import { readdirSync } from 'node:fs';
import { execa } from 'execa';

/** LOOP_CTL_REMOVE, which the kernel refuses for a device in use. */
const remove = `open my $control, '<', '/dev/loop-control'; ioctl $control, 0x4C81, 0 + s/\\D+//r for @ARGV`;

const listLoops = () => readdirSync('/sys/block').filter((name) => name.startsWith('loop'));

/**
 * The kernel keeps every loop device that it was made to add, and each one slows losetup a little.
 * Gives the function that removes the unused ones that are added from now on.
 */
export default function noteLoops() {
  const earlier = listLoops();
  return async () => {
    const added = listLoops().filter((name) => !earlier.includes(name));
    await execa('perl', ['-e', remove, ...added]);
  };
}
