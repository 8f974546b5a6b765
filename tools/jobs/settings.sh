# Rewrite the tables in docs/settings.md from the daemon's own list
need_packages test
need_python
build vinsd
python tests/system/settings_table.py
