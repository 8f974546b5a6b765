# Test the package, installs from git, the image, compose and Swarm; arguments go to pytest
need_packages test package deploy
need_python
build vinsd vinsctl manuals vins_shared vinsd_client_shared
pytest -o testpaths=tests/deploy -o pythonpath=tests/system "$@"
