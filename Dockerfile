# The two must have the same Python at the same path. The builder also needs a C compiler and Python's headers.
ARG BUILDER_IMAGE=docker.io/library/python:3.11-bookworm
ARG BASE_IMAGE=docker.io/library/python:3.11-slim-bookworm

FROM ${BUILDER_IMAGE} AS builder
ARG OFFLINE=0
ENV PIP_FIND_LINKS=/source/deploy/wheelhouse PIP_NO_INDEX=${OFFLINE} PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY . .
# An image that quietly ran the engine interpreted would be several times slower.
RUN python3 -m venv /opt/belfry \
    && /opt/belfry/bin/pip install --no-cache-dir --constraint constraints.txt ".[s3]" \
    && case "$(/opt/belfry/bin/belfry --version)" in *"(compiled)") ;; *) exit 1 ;; esac

FROM ${BASE_IMAGE}
COPY --from=builder /opt/belfry /opt/belfry
ENV PATH=/opt/belfry/bin:${PATH} PYTHONDONTWRITEBYTECODE=1 HOME=/
# A volume that is mounted here takes this owner.
RUN install -d -o 10001 -g 10001 -m 700 /var/lib/belfry/archive
USER 10001:10001
EXPOSE 8080 8081 9001 9002 9003 9004 9100
ENTRYPOINT ["belfry"]
CMD ["--help"]
