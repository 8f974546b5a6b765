# Measure accuracy and speed, and print Markdown tables; --help lists the parts
need_packages test bench
need_python
build vinsd vinsctl
PYTHONPATH=clients/python:tests/bench python tests/bench/bench.py "$@"
