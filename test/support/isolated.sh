#!/bin/sh
# Runs a command where only loopback exists, and whose mounts end with it.
set -eu
[ "$(id -u)" = 0 ] || { echo 'This needs root, for its mounts and its network.' >&2; exit 1; }
exec unshare --mount --net sh -ec 'ip link set lo up; exec "$@"' isolated "$@"
