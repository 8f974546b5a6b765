# Build the Debian package, build/vinsd_VERSION_ARCHITECTURE.deb
need_packages package
build vinsd vinsctl manuals vins_shared vinsd_client_shared
rm -f build/vinsd_*.deb # so that the pattern names one package
deploy/debian/make-package build build
