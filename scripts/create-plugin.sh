#!/bin/sh
# Builds the plugin and creates it, disabled, in the engine: create-plugin.sh NAME [--push]
set -eu
. scripts/common.sh
name=$1
directory=.cache/plugin/created

scripts/build-plugin.sh $directory ${2:+--published}
if docker plugin inspect "$name" >/dev/null 2>&1; then
  docker plugin rm "$name" >/dev/null ||
    fail "$name is in use. Give another NAME, or upgrade a running plugin with: make up"
fi
docker plugin create "$name" $directory >/dev/null
if [ -n "${2:-}" ]; then docker plugin push "$name"; else say "Created the plugin $name"; fi
