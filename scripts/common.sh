# Shared by the scripts beside it, which run from the top of the checkout.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/rexray
private_engine=/var/lib/rexray-engine

say() { echo "$*" >&2; }
fail() {
  say "$*"
  exit 1
}

# Installs Debian's packages, unless the program is there: `need PROGRAM PACKAGE...`
need() {
  program=$1
  shift
  command -v "$program" >/dev/null && return
  command -v apt-get >/dev/null || fail "$program is missing. Install it, and try again"
  [ "$(id -u)" = 0 ] || fail "$program is missing. Run this as root to have it installed"
  say "Installing $*"
  echo "$@" | scripts/install-packages.sh /dev/stdin
}

has_engine() { docker version >/dev/null 2>&1; }

# An engine that is there but out of reach must not get a second one beside it.
has_no_engine() {
  has_engine && return 1
  if [ -n "${DOCKER_HOST:-}${DOCKER_CONTEXT:-}" ] || { [ -S /run/docker.sock ] && [ ! -L /run/docker.sock ]; }; then
    docker version >/dev/null || fail "Start that engine, or run this as a user who may reach it"
  fi
}
