# Check formatting, static analysis and types, of the given files or of all
need_packages lint test
need_python
build

if (($#)); then files=("$@"); else mapfile -t files < <(git ls-files -co --exclude-standard); fi
if ((${#files[@]} == 0)); then
  echo "lint: git lists no files here; name the files to check" >&2
  exit 1
fi
matching() { printf '%s\n' "${files[@]}" | grep -E "$1" || true; }
compiled() {
  while read -r file; do
    if grep -qF "\"$PWD/$file\"" build/compile_commands.json; then echo "$file"; fi
  done
}

python tools/check_layers.py
matching '\.(c|h|cpp)$' | xargs -r clang-format --dry-run --Werror
matching '\.py$' | xargs -r ruff format --check --force-exclude
matching '\.py$' | xargs -r ruff check --force-exclude
matching '\.py$' | { grep -Ev '^tests/|/tests/|_pb2\.py$' || true; } | xargs -r mypy
matching '\.(c|cpp)$' | compiled |
  xargs -r -P "$(nproc)" -n 1 clang-tidy -p build --quiet 2> >(grep -v 'warnings\? generated' >&2)
echo "lint: clean"
