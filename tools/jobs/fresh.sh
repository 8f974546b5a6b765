# Run jobs (by default demo, then test) on a clone of HEAD, as a user with sudo in a bare container
if ! docker info >/dev/null 2>&1; then
  echo "fresh: skipped, for there is no Docker engine"
  exit
fi
(($#)) || set -- demo test

# pip must trust what it trusts here, where the package index is behind a proxy.
trust=()
[[ -z ${PIP_CERT:-} ]] || trust=(--volume "$PIP_CERT:/etc/pip-ca.pem:ro" --env PIP_CERT=/etc/pip-ca.pem)

base=$(tools/base-image)
container=$(docker run --detach --init --shm-size 1g "${trust[@]}" "$base" sleep infinity)
work=$(mktemp -d)
trap 'rm -rf "$work"; docker rm --force --volumes "$container" >/dev/null' EXIT

docker exec "$container" sh -ec '
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends sudo >/dev/null
  rm -rf /var/lib/apt/lists/*
  useradd --create-home user
  echo "user ALL=(ALL) NOPASSWD: ALL" >/etc/sudoers.d/user'
git clone --quiet --depth 1 "file://$PWD" "$work/vinsd"
tar -cC "$work" vinsd | docker exec -i --user user "$container" tar -xC /home/user

for fresh_job; do
  SECONDS=0
  docker exec --user user --workdir /home/user/vinsd "$container" ./run "$fresh_job"
  echo "fresh: ./run $fresh_job passed in $SECONDS s"
done
