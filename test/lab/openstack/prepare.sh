#!/bin/sh
# Fetches pkgcloud, a client for Rackspace. Its dependencies are large and old, so it stays out of
# package.json, and those that serve other clouds are left out.
set -eu
name=pkgcloud-2.2.0
. "$(dirname "$0")/../draft.sh"

tar -xzf "$(npm pack --silent pkgcloud@2.2.0)"
cd package
npm pkg delete devDependencies dependencies.aws-sdk dependencies.@google-cloud/storage dependencies.liboneandone
npm install --ignore-scripts --no-audit --no-fund --loglevel error
# It finds its own files by the name of its directory.
mv "$draft/package" "$draft/pkgcloud"
mv "$draft" "$entry"
