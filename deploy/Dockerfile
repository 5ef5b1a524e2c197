# Build from the repository's root: docker build -f deploy/Dockerfile -t temporal-matching .
ARG BASE=docker.io/library/python:3.11-slim
FROM ${BASE}

ARG EXTRAS=avro,confluent,pkcs12,protobuf
# Numba files compiled code under the processor's name and features. Naming a processor makes
# the code that was compiled here serve every host that has its instructions.
ARG CPU=generic
ENV NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/opt/tmatch/compiled \
    XDG_CACHE_HOME=/tmp \
    PATH=/opt/tmatch/bin:${PATH}

COPY . /opt/tmatch/source
RUN python -m venv /opt/tmatch \
    && cd /opt/tmatch/source \
    && pip install --no-cache-dir --disable-pip-version-check -c constraints.txt ".[${EXTRAS}]" \
    && python deploy/warm.py \
    && chmod -R a+rX /opt/tmatch/compiled

# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["tmatch"]
CMD ["--help"]
