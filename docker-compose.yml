# The three secrets have no defaults. docs/reference/operations.md shows how to make them.
x-icfnn: &icfnn
  build: .
  init: true
  restart: unless-stopped
  # Requests in flight get 10 seconds, and running jobs are then handed back.
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

x-settings: &settings
  ICFNN_DATABASE_URL: postgresql://icfnn:${POSTGRES_PASSWORD:?is missing from .env}@postgres:5432/icfnn
  ICFNN_BROKER_URL: redis://:${REDIS_PASSWORD:?is missing from .env}@redis:6379/0
  ICFNN_TIINGO_KEY: ${ICFNN_TIINGO_KEY:-}

services:
  api:
    <<: *icfnn
    command: [icfnn, serve, --host=0.0.0.0, --port=8000, --workers=2]
    environment:
      <<: *settings
      ICFNN_API_KEYS: ${ICFNN_API_KEYS:?is missing from .env}
      ICFNN_PREDICT_KEYS: ${ICFNN_PREDICT_KEYS:-}
      ICFNN_METRICS_KEYS: ${ICFNN_METRICS_KEYS:-}
    ports:
      # Keys travel in clear text, so only a TLS proxy on this machine should reach the port.
      - 127.0.0.1:8000:8000

  worker:
    <<: *icfnn
    command: [icfnn, worker]
    environment: *settings
    healthcheck:
      disable: true # the image's check asks the API

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: icfnn
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?is missing from .env}
      POSTGRES_DB: icfnn
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new volume answers on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=icfnn]
      interval: 5s
      retries: 24

  redis:
    image: redis:7-bookworm
    restart: unless-stopped
    # It saves nothing, as lost messages are sent again.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?is missing from .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?is missing from .env}
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s
      retries: 24

volumes:
  postgres:
