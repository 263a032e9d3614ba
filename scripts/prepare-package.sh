#!/bin/sh
# npm's `prepare`: builds dist/. For a git URL, npm first runs `npm install` in a temporary clone.
# That inherits --global, and so links the clone into the prefix instead of installing its tools.
set -eu
[ -d node_modules ] ||
  npm ci --no-global --location=project --include=dev --ignore-scripts --no-audit --no-fund

# npm would unpack the package through that link, and then delete the clone.
installed=${npm_config_global_prefix:-}/lib/node_modules/rexray
if [ -n "${_PACOTE_NO_PREPARE_:-}" ] && [ "$installed" -ef . ]; then
  rm "$installed"
  mkdir "$installed"
fi

node build.js
