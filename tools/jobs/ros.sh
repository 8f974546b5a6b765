# Test the ROS 2 bridge against real ROS 2, from PyPI; arguments go to pytest
need_packages python test ros
build vinsd vinsctl
ros=$PWD/build/ros
export PATH=$ros/bin:$PATH AMENT_PREFIX_PATH=$ros
if ! cmp -s tests/ros/requirements.txt "$ros/requirements.txt"; then
  /usr/bin/python3 -m venv "$ros"
  pip install -q --disable-pip-version-check -r tests/ros/requirements.txt >&2
  cmake -S tests/ros/tf2_msgs -B "$ros/tf2_msgs" -G Ninja --log-level=ERROR -Wno-dev \
    -DBUILD_TESTING=OFF -DCMAKE_INSTALL_PREFIX="$ros" -DPython3_EXECUTABLE="$ros/bin/python" >/dev/null
  ninja -C "$ros/tf2_msgs" install >/dev/null
  cp tests/ros/requirements.txt "$ros/requirements.txt"
fi
rm -rf "$ros/source"
cp -r clients/python "$ros/source"
pip install -q --disable-pip-version-check "$ros/source" >&2

# tests/ros/loopback.xml keeps DDS on loopback. Where it can be had, so does a network namespace.
confine=()
if unshare -rn true 2>/dev/null; then
  confine=(unshare -rn sh -c 'ip link set lo up && exec "$@"' sh)
fi
"${confine[@]}" python -m pytest -o pythonpath=tests/system tests/ros "$@"
