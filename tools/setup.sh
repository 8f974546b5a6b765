# What the jobs in tools/jobs share. ./run sources this at the root of the checkout.

venv=$PWD/build/venv

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# need_packages GROUP...: installs those groups of tools/packages.txt.
need_packages() {
  local group package except architecture missing=()
  architecture=$(dpkg --print-architecture)
  while read -r group package except; do
    [[ " $* " == *" $group "* && $except != "!$architecture" ]] || continue
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done <tools/packages.txt
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}" >&2
  as_root apt-get -o DPkg::Lock::Timeout=600 update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 install -qq -y \
    --no-install-recommends "${missing[@]}" >&2
}

# need_python: puts build/venv, holding tools/requirements.txt, first on PATH.
need_python() {
  need_packages python
  [[ -x $venv/bin/pip ]] || /usr/bin/python3 -m venv "$venv"
  if ! cmp -s tools/requirements.txt "$venv/requirements.txt"; then
    "$venv/bin/pip" install -q --disable-pip-version-check -r tools/requirements.txt >&2
    cp tools/requirements.txt "$venv/requirements.txt"
  fi
  export PATH=$venv/bin:$PATH
}

# configure DIR [CMAKE OPTION...]: with the tests once the `test` packages are there. CMake would
# otherwise keep whichever choice was made last in that folder.
configure() {
  local dir=$1 strict=OFF tests=ON
  shift
  [[ -z ${CI:-} ]] || strict=ON
  need_packages build
  pkg-config --exists cmocka || tests=OFF
  cmake -S . -B "$dir" -G Ninja --log-level=WARNING -DVINSD_WERROR=$strict -DVINSD_TESTS=$tests \
    "$@" >/dev/null
}

# build [TARGET...]: the optimised build, in build/.
build() {
  configure build
  ninja -C build "$@" >&2
}
