# From the repository's root: docker build -f deploy/Dockerfile -t metercast:0.1.0 .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY api api
COPY models models
COPY stream stream
RUN python -m venv /opt/metercast && /opt/metercast/bin/pip install --no-cache-dir '.[confluent]'

FROM python:3.12-slim
COPY --from=build /opt/metercast /opt/metercast
RUN useradd --uid 10001 --user-group --no-log-init --home-dir /var/lib/metercast metercast \
    && install -d -o metercast -g metercast /var/lib/metercast /var/cache/metercast
# Compiled code is specific to the CPU, so it is made on first use and not in the image.
ENV PATH=/opt/metercast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/metercast/numba \
    XDG_CACHE_HOME=/var/cache/metercast
USER 10001:10001
WORKDIR /var/lib/metercast
EXPOSE 9100
ENTRYPOINT ["metercast"]
CMD ["--help"]
