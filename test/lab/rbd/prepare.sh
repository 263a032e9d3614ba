#!/bin/sh
# Builds the managed plugin for Ceph, while there is a network.
set -eu
cd "$(dirname "$0")/../../.."
DRIVER=rbd scripts/with-builder.sh scripts/build-plugin.sh .cache/plugin/rbd
