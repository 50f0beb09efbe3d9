#!/bin/sh
# Runs the ns-3 domain with the given options. It is first compiled, into the user's cache, if it has changed.
set -eu
here=$(dirname "$0")
cache=${NETZOOM_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/netzoom}
program=$cache/ns3-domain-$(cat "$0" "$here"/*.[ch]pp | sha256sum | cut -c 1-16)
if [ ! -x "$program" ]; then
    if ! g++ -E -x c++ -include ns3/version-defines.h /dev/null >/dev/null; then
        echo "error this needs g++ and ns-3.37; on Debian 12, apt-get install g++ libns3-dev libgsl-dev"
        exit 1
    fi
    mkdir -p "$cache"
    g++ -std=c++17 -O2 -o "$program.$$" "$here"/*.cpp \
        -lns3-core -lns3-network -lns3-point-to-point -lns3-mobility -lns3-propagation -lns3-wifi >&2
    mv "$program.$$" "$program"
fi
exec "$program" "$@"
