# UNTRIED: no image has been built from this file. See docs/operating.md.
FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/switchyard
WORKDIR /source
COPY requirements.txt ./
RUN /opt/switchyard/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY portal portal
COPY registration registration
COPY static static
COPY templates templates
RUN /opt/switchyard/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/switchyard /opt/switchyard
RUN useradd --uid 10001 --create-home switchyard && install -d -o switchyard -m 700 /data
ENV PATH=/opt/switchyard/bin:$PATH SWITCHYARD_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
EXPOSE 8000
# Run it with --init, which reaps the processes of a cluster that has been killed.
ENTRYPOINT ["switchyard"]
CMD ["serve", "--bind", "0.0.0.0:8000"]
