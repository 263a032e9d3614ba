#!/bin/sh
# Builds the managed plugin with the NFS client, while there is a network.
set -eu
cd "$(dirname "$0")/../../.."
DRIVER=isilon scripts/with-builder.sh scripts/build-plugin.sh .cache/plugin/isilon
