# UNTRIED: this file has been validated, but never run. See docs/operating.md.
#
# Put POSTGRES_PASSWORD and SECRET_KEY (each from `openssl rand -hex 32`), SWITCHYARD_URL and EMAIL_URL in .env. Then:
#   docker compose up --detach --build
#   docker compose exec web switchyard createsuperuser
# and point a proxy with TLS at 127.0.0.1:8000.
name: switchyard

x-switchyard: &switchyard
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 90s
  depends_on:
    database:
      condition: service_healthy
  environment:
    DATABASE_URL: postgres://switchyard:${POSTGRES_PASSWORD:?Set it in .env}@database/switchyard
    SECRET_KEY: ${SECRET_KEY:?Set it in .env}
    SWITCHYARD_URL: ${SWITCHYARD_URL:?Set it in .env}
    EMAIL_URL: ${EMAIL_URL:?Set it in .env}
    SWITCHYARD_FROM_EMAIL: ${SWITCHYARD_FROM_EMAIL:-}

services:
  database:
    image: postgres:15
    restart: unless-stopped
    shm_size: 1gb
    environment:
      POSTGRES_USER: switchyard
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=switchyard]
      interval: 5s
      retries: 12

  web:
    <<: *switchyard
    command: [serve, --bind, "0.0.0.0:8000", --no-workers, --metrics, "0.0.0.0:9100"]
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
      start_period: 2m

  workers:
    <<: *switchyard
    command: [qcluster, --metrics, "0.0.0.0:9100"]

volumes:
  database:
