# Run the unit tests, then the system tests; arguments go to pytest
need_packages test
need_python
build
ctest --test-dir build -j "$(nproc)" --output-on-failure --no-tests=error
pytest -n "$(nproc)" "$@"
