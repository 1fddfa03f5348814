#!/bin/sh
# Runs the command as the owner of /out, so that the results are theirs. It changes no ownership.
set -eu

case "${1:-}" in
    "" | -* | paper | init | check | run | sweep | plot | doctor) set -- tdt-fem "$@" ;;
esac

if [ "$(id -u)" = 0 ] && [ -z "${TDT_FEM_DROPPED:-}" ]; then
    uid=$(stat -c %u /out)
    # Under a rootless engine, uid 0 is the user who started the container.
    if [ "$uid" = 0 ] && grep -q '^ *0  *0 ' /proc/self/uid_map; then
        echo "Note: /out belongs to root. On Linux, so will the results:" \
            "to own them, make the folder yourself before you mount it." >&2
    fi
    TDT_FEM_DROPPED=1 exec setpriv --reuid "$uid" --regid "$(stat -c %g /out)" --clear-groups \
        --inh-caps=-all --bounding-set=-all --no-new-privs /bin/sh "$0" "$@"
fi

# An arbitrary uid has no home, and on a read-only image it needs its own copy of the caches.
if [ ! -w "${HOME:-/nonexistent}" ] || [ "$HOME" = / ]; then
    HOME=$(mktemp -d)
    export HOME
fi
if [ "$TDT_FEM_CACHE" = /var/cache/tdt-fem/forms ] && [ ! -w "$TDT_FEM_CACHE" ]; then
    caches=$(mktemp -d)
    cp -R /var/cache/tdt-fem/. "$caches"
    export TDT_FEM_CACHE="$caches/forms" MPLCONFIGDIR="$caches/matplotlib"
fi
exec "$@"
