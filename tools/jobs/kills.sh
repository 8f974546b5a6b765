# Kill the daemon at random moments (200 times, or the number given), and check its maps
need_packages test
need_python
build vinsd vinsctl
python tests/system/kills.py "$@"
