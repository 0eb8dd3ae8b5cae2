# Build from the repository's root: docker build --file docker/Dockerfile --tag farfix:0.1.0 .
FROM python:3.11-slim AS build
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY shared /source/shared
COPY services /source/services
# The versions are those of constraints.txt.
# hadolint ignore=DL3013
RUN python -m venv /opt/farfix && /opt/farfix/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/farfix /opt/farfix
# Generic machine code runs on any node. Code for the builder's own processor would be compiled again on most.
ENV PATH=/opt/farfix/bin:$PATH \
    FARFIX_CACHE_DIR=/srv/cache \
    NUMBA_CPU_NAME=generic \
    OPENBLAS_NUM_THREADS=1 \
    MALLOC_ARENA_MAX=2 \
    MALLOC_TOP_PAD_=67108864 \
    MALLOC_MMAP_THRESHOLD_=33554432
RUN python -m farfix.simulation.warm_up \
    && chmod -R a+rX /srv/cache \
    && useradd --uid 10001 --user-group --create-home navigator
USER 10001:10001
WORKDIR /home/navigator
ENTRYPOINT ["farfix"]
