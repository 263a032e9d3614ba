#!/bin/sh
# Runs a command with a private engine whose layers are cached from run to run, and which pulls
# nothing. With --if-needed, the engine that the Docker client reaches is used if there is one.
set -eu
. scripts/common.sh

if [ "$1" = --if-needed ]; then
  shift
  has_no_engine || exec "$@"
fi

mkdir -p "$cache"
exec 9>"$cache/builder.lock"
flock 9
trap 'scripts/private-engine.sh stop "$cache/builder"' EXIT
trap 'exit 1' HUP INT TERM
scripts/private-engine.sh start "$cache/builder"
unset DOCKER_CONTEXT DOCKER_TLS_VERIFY
DOCKER_HOST=unix://$cache/builder/docker.sock BASE=${BASE:-bootstrap} "$@"
