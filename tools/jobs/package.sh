# Build the Debian package, build/vinsd_VERSION_ARCHITECTURE.deb
need_packages package
build vinsd vinsctl manuals vins_shared vinsd_client_shared
deploy/debian/make-package build build
