# Stream a simulated robot to the daemon and score it; with --stay, keep both up for the viewer
stay=false
if [[ ${1:-} == --stay ]]; then stay=true && shift; fi
build vinsd vinsctl
tools/demo build/bin "$stay" "$@"
