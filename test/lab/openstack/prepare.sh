#!/bin/sh
# Fetches pkgcloud, a client for Rackspace. Its dependencies are large and old, so it stays out of
# package.json, and those that serve other clouds are left out.
set -eu
cache=${XDG_CACHE_HOME:-$HOME/.cache}/rexray
[ ! -e "$cache/pkgcloud-2.2.0" ] || exit 0
mkdir -p "$cache"
work=$(mktemp -d "$cache/pkgcloud.XXXXXX")
trap 'rm -rf "$work"' EXIT

cd "$work"
tar -xzf "$(npm pack --silent pkgcloud@2.2.0)"
cd package
npm pkg delete devDependencies dependencies.aws-sdk dependencies.@google-cloud/storage dependencies.liboneandone
npm install --ignore-scripts --no-audit --no-fund --loglevel error
# It finds its own files by the name of its directory.
mv "$work/package" "$work/pkgcloud"
mv "$work" "$cache/pkgcloud-2.2.0"
