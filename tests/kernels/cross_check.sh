#!/bin/sh
# cross_check.sh PROGRAM COMPILER_ARGUMENT...: builds PROGRAM for 64-bit ARM and runs it under qemu.
set -eu
for tool in aarch64-linux-gnu-gcc qemu-aarch64; do
  if ! command -v $tool >/dev/null; then
    echo "skipped: $tool is not installed; ./run test installs it"
    exit 77
  fi
done
program=$1
shift
# Unused functions are dropped, with whatever of the estimator they call.
aarch64-linux-gnu-gcc -std=c11 -O2 -Wall -Wextra -Werror -D_DEFAULT_SOURCE -static \
  -ffunction-sections -fdata-sections -Wl,--gc-sections -o "$program" "$@" -lm
exec qemu-aarch64 "$program"
