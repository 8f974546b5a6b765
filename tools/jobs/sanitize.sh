# Run the tests under AddressSanitizer and UBSan; arguments go to pytest
need_packages test
need_python
configure build/asan -DVINSD_SANITIZE=address,undefined
ninja -C build/asan
ctest --test-dir build/asan -j "$(nproc)" --output-on-failure
VINSD_BUILD=$PWD/build/asan pytest -n "$(nproc)" "$@"
