# Run the tests under AddressSanitizer and UBSan; arguments go to pytest
need_packages test
need_python
configure build/asan -DVINSD_SANITIZE=address,undefined \
  -DCMAKE_C_FLAGS_RELWITHDEBINFO="-O1 -g1" -DCMAKE_CXX_FLAGS_RELWITHDEBINFO="-O1 -g1"
ninja -C build/asan
ctest --test-dir build/asan -j "$(nproc)" --output-on-failure --no-tests=error
VINSD_BUILD=$PWD/build/asan pytest -n "$(nproc)" "$@"
