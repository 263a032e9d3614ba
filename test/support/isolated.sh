#!/bin/sh
# Runs a command where only loopback exists, and whose mounts end with it.
set -eu
exec unshare --mount --net sh -ec 'ip link set lo up; exec "$@"' isolated "$@"
