FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/pitwcc \
    && /opt/pitwcc/bin/pip install --no-cache-dir --constraint constraints.txt \
        ".[fast,registry,matching]"

FROM python:3.13-slim
RUN useradd --uid 10001 --create-home pitwcc
COPY --from=build /opt/pitwcc /opt/pitwcc
# Compiled code is cached under /tmp, so that the rest of the file system can be read-only.
ENV PATH=/opt/pitwcc/bin:$PATH PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/tmp/numba
# A number, so that Kubernetes can tell that it is not root.
USER 10001
WORKDIR /home/pitwcc
ENTRYPOINT ["pitwcc"]
CMD ["run"]
