#!/bin/sh
# Runs the command as the owner of /out, so that the results are theirs. It changes no ownership.
set -eu

# The build lists tdt-fem's commands, which win over programs of the same name.
case "${1:-}" in
    "" | -*) set -- tdt-fem "$@" ;;
    *) if grep -qxF -- "$1" /opt/tdt-fem/commands; then set -- tdt-fem "$@"; fi ;;
esac

if [ "$(id -u)" = 0 ] && [ -z "${TDT_FEM_DROPPED:-}" ]; then
    uid=$(stat -c %u /out) gid=$(stat -c %g /out)
    # Under a rootless engine, uid 0 is the user who started the container.
    if [ "$uid" = 0 ] && grep -q '^ *0  *0 ' /proc/self/uid_map; then
        echo "Note: /out belongs to root. On Linux, so will the results:" \
            "to own them, make the folder yourself before you mount it." >&2
    fi
    # Changing user takes capabilities, and emptying the bounding set takes one more.
    become="setpriv --reuid $uid --regid $gid --clear-groups --inh-caps=-all --no-new-privs"
    for command in "$become --bounding-set=-all" "$become"; do
        if $command true 2>/dev/null; then TDT_FEM_DROPPED=1 exec $command /bin/sh "$0" "$@"; fi
    done
    if [ "$uid" != 0 ]; then
        if [ -w /out ]; then outcome="will belong to root"; else outcome="cannot be written"; fi
        echo "Note: without capabilities root cannot become the owner of /out, so results there" \
            "$outcome. Add --user $uid:$gid." >&2
    fi
fi

writable() { [ -d "$1" ] && [ -w "$1" ]; }

# MPI, the compiler and the libraries need somewhere to write. On a read-only root that is in /out.
scratch=
if writable "${TMPDIR:-/tmp}"; then
    scratch=$(mktemp -d)
elif mkdir -p "/out/.tdt-fem-$(id -u)/tmp" 2>/dev/null; then
    scratch=/out/.tdt-fem-$(id -u)
    export TMPDIR="$scratch/tmp"
fi

if [ -n "$scratch" ]; then
    if ! writable "${HOME:-}" || [ "$HOME" = / ]; then export HOME="$scratch"; fi
    built=/var/cache/tdt-fem
    if [ "${TDT_FEM_CACHE:-}" = $built/forms ] && ! writable $built/forms; then
        # Links to the image's forms, in a folder that takes new ones. Containers may share it.
        export TDT_FEM_CACHE="$scratch/forms"
        mkdir -p "$TDT_FEM_CACHE"
        find "$TDT_FEM_CACHE" -maxdepth 1 -xtype l -delete 2>/dev/null || true
        ln -s $built/forms/* "$TDT_FEM_CACHE" 2>/dev/null || true
    fi
    if [ "${MPLCONFIGDIR:-}" = $built/matplotlib ] && ! writable $built/matplotlib; then
        export MPLCONFIGDIR="$scratch/matplotlib"
        cp -Ru $built/matplotlib "$scratch" 2>/dev/null || true
    fi
fi
exec "$@"
