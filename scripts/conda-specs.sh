#!/bin/sh
# Turns environment.yml, on standard input, into specs that micromamba, mamba and conda all take.
# The argument names the MPI.
sed -n -e '1,/^dependencies:/d' -e "s/^  - mpich=/  - ${1:-mpich}=/" -e 's/^  - \([^ ]*\).*/\1/p'
