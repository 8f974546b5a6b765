# Run the system tests under ThreadSanitizer; arguments go to pytest
need_packages test
need_python
configure build/tsan -DVINSD_SANITIZE=thread
ninja -C build/tsan
# The sanitizer needs the address space laid out as it expects.
TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/tests/system/races.supp" VINSD_BUILD=$PWD/build/tsan \
  setarch --addr-no-randomize pytest -n "$(nproc)" "$@"
