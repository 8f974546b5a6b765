# Fuzz each target under the sanitizers: [SECONDS each, by default 600] [TARGET...]
need_packages test fuzz
need_python
build vinsd vinsctl
configure build/fuzz -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ \
  -DCMAKE_C_FLAGS_RELWITHDEBINFO="-O1 -gline-tables-only" \
  -DVINSD_SANITIZE=fuzzer-no-link,address,undefined
ninja -C build/fuzz fuzzers
PYTHONPATH=tests/system python tests/fuzz/fuzz.py "$@"
