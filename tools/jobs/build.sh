# Build build/bin/vinsd and build/bin/vinsctl
build vinsd vinsctl
