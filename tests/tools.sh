# shellcheck shell=bash
# What each suite begins with: it goes to the project's root, and can install its tools.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# need_packages NAME...: installs the Debian packages that are missing.
need_packages() {
  local name missing=() as_root=()
  if ! command -v dpkg-query >/dev/null; then
    echo "this is not Debian or Ubuntu, so see to it yourself that these are installed: $*" >&2
    return
  fi
  for name in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] ||
      missing+=("$name")
  done
  ((${#missing[@]} > 0)) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# need_python REQUIREMENTS: installs these into target/venv, and puts that first on the PATH.
need_python() {
  local venv=$PWD/target/venv
  if [[ ! -x $venv/bin/pip ]]; then
    need_packages python3-venv
    python3 -m venv "$venv"
  fi
  "$venv/bin/pip" install --quiet --disable-pip-version-check -r "$1"
  export PATH=$venv/bin:$PATH REC11_PYTHON=$venv/bin/python
}

# build_all: builds every program, as tests start `rec11-rtl` too. Building the tests with them
# gives the dependencies the same features, so that nothing is built twice.
build_all() {
  cargo build --locked --workspace --bins --tests
}
