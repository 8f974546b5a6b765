# Stream two hours of sensor time, with robots coming and going, and look for leaks
need_packages test
need_python
build vinsd client_driver
python tests/system/soak.py "$@"
