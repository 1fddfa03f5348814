# Build from the project's root: docker build -f docker/Dockerfile -t tdt-fem .
# BASE is Debian or Ubuntu. If its python3 imports DOLFINx, that DOLFINx and its MPI are used.
ARG BASE=debian:13-slim
FROM ${BASE}
USER root

COPY docker/packages.txt /opt/build/
RUN python=$(python3 -c 'import ensurepip, os, sysconfig; \
os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null \
        || echo python3-venv python3-dev) \
    && apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        $python $(grep -v '^#' /opt/build/packages.txt) >/dev/null \
    && apt-get clean && rm -rf /var/lib/apt/lists/*

# The optional secret is a certificate bundle, for a proxy that signs with its own.
COPY pyproject.toml constraints.txt docker/install_dependencies.py /opt/build/
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export PIP_CERT=/run/secrets/ca; fi \
    && python3 /opt/build/install_dependencies.py /opt/venv

ENV PATH=/opt/venv/bin:$PATH \
    TDT_FEM_CACHE=/var/cache/tdt-fem/forms \
    MPLCONFIGDIR=/var/cache/tdt-fem/matplotlib \
    LANG=C.UTF-8

# A change in the package rebuilds from here. Any uid may add to the caches.
COPY tdt_fem /opt/build/tdt_fem
COPY LICENSE docker/compile_forms.py /opt/build/
RUN cd /opt/build && touch README.md \
    && pip install --quiet --no-cache-dir --no-index --no-deps --no-build-isolation --compile . \
    && cd / && python -P /opt/build/compile_forms.py \
    && find "$TDT_FEM_CACHE" -name '*.o' -delete \
    && chmod -R a+rwX /var/cache/tdt-fem \
    && rm -rf /opt/build

COPY demos /opt/tdt-fem/demos
COPY meshes /opt/tdt-fem/meshes
COPY README.md LICENSE CITATION.cff docker/entrypoint.sh /opt/tdt-fem/
RUN chmod -R a+rX /opt/tdt-fem \
    && { getent passwd 1000 >/dev/null || useradd --uid 1000 tdt; } \
    && install -d -o 1000 -g 1000 /out

# The entrypoint gives up root for the owner of /out before it runs the command.
WORKDIR /out
ENTRYPOINT ["/bin/sh", "/opt/tdt-fem/entrypoint.sh"]
CMD ["tdt-fem", "paper", "--out", "/out/paper"]
