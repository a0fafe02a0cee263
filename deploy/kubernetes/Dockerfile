# One image for the scheduler, the workers and the CronJob: dask needs the same versions in all three.
# From the repository's root: docker build -f deploy/kubernetes/Dockerfile -t nephoclim:local .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY pipeline pipeline
RUN python -m venv /opt/nephoclim && /opt/nephoclim/bin/pip install --no-cache-dir ".[readers,cloud]"

FROM python:3.12-slim
COPY --from=build /opt/nephoclim /opt/nephoclim
ENV PATH=/opt/nephoclim/bin:$PATH HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba
USER 10001
WORKDIR /tmp
CMD ["nephoclim", "--help"]
