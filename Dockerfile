ARG BASE=debian:bookworm-slim

# A stage of its own, so that only a change to the build's packages installs them again.
FROM ${BASE} AS list
COPY tools/packages.txt /
RUN sed -n 's/^build //p' /packages.txt >/build-packages

FROM ${BASE} AS toolchain
COPY --from=list /build-packages /
RUN ldconfig -p >/base-libraries \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive xargs apt-get install -qq -y --no-install-recommends \
      </build-packages \
 && apt-get clean

FROM toolchain AS build
WORKDIR /source
COPY . .
RUN cmake -S . -B build -G Ninja -DVINSD_TESTS=OFF -DCMAKE_C_FLAGS_RELWITHDEBINFO='-O2 -DNDEBUG' \
 && ninja -C build vinsd vinsctl \
 && DESTDIR=/image cmake --install build --component programs --strip
# COPY would keep the scripts' modes, which depend on the umask of the checkout.
RUN deploy/container/gather-libraries /base-libraries /image \
 && install -m 755 deploy/container/vinsd-entrypoint deploy/container/vinsd-health \
      /image/usr/local/bin

FROM ${BASE}
COPY --from=build /image /
RUN ldconfig \
 && groupadd --gid 10001 vinsd \
 && useradd --uid 10001 --gid vinsd --no-log-init --home-dir /var/lib/vinsd vinsd \
 && install -d -m 750 -o vinsd -g vinsd /var/lib/vinsd
ENV VINSD_BIND=tcp://*:5570 \
    VINSD_PUBLISH=tcp://*:5571 \
    VINSD_HTTP=0.0.0.0:5572 \
    VINSD_DATA_DIR=/var/lib/vinsd
USER 10001:10001
WORKDIR /var/lib/vinsd
VOLUME /var/lib/vinsd
EXPOSE 5570 5571 5572
HEALTHCHECK --interval=5s --timeout=10s --start-period=30s --retries=6 CMD ["vinsd-health"]
ENTRYPOINT ["vinsd-entrypoint"]
CMD ["vinsd"]
