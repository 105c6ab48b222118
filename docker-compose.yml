# Needs POSTGRES_PASSWORD and REDIS_PASSWORD, in the environment or in .env: see docs/how-to/deploy.md.
name: darkfigure

x-settings: &settings
  DARKFIGURE_DATABASE_URL: postgresql://darkfigure:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres/darkfigure
  DARKFIGURE_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0

x-darkfigure: &darkfigure
  # Only workers load torch.
  build: {context: ., args: {TORCH: none}}
  environment: *settings
  env_file:
    - path: darkfigure.env
      required: false
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  api:
    <<: *darkfigure
    command: [serve, --host, 0.0.0.0]
    # `environment` would override darkfigure.env even with a blank, so a key in .env is only a fallback here.
    entrypoint: [sh, -c, 'DARKFIGURE_API_KEY="$${DARKFIGURE_API_KEY:-$$FALLBACK_API_KEY}" exec darkfigure "$$@"', sh]
    environment:
      <<: *settings
      FALLBACK_API_KEY: ${DARKFIGURE_API_KEY:-}
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      # The certificate names the public host, not loopback, so it is not checked. No proxy is used.
      test:
        - CMD
        - python
        - -c
        - |
          import os, sys, httpx
          scheme = "https" if os.environ.get("DARKFIGURE_TLS_CERTIFICATE") else "http"
          sys.exit(httpx.get(f"{scheme}://127.0.0.1:8000/readyz", verify=False, trust_env=False).status_code != 200)
      interval: 10s
      start_period: 20s

  migrate:
    <<: *darkfigure
    command: [migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  # Each worker has the image's own compiled code. A shared volume would be filled by all of them at once, and
  # would keep the old version's code after an upgrade.
  worker:
    <<: *darkfigure
    build: {context: ., args: {TORCH_INDEX_URL: "${TORCH_INDEX_URL:-}"}}
    command: [worker, --queues, "${WORKER_QUEUES:-cpu,gpu}"]

  gpu-worker:
    <<: *darkfigure
    build: .
    profiles: [gpu]
    command: [worker, --queues, gpu]
    environment:
      <<: *settings
      DARKFIGURE_DEVICE: cuda
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: darkfigure
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the image's first start runs a temporary server on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, darkfigure]
      interval: 5s
      start_period: 30s

  redis:
    image: redis:7
    restart: unless-stopped
    # It only wakes workers, so it keeps nothing.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  database:
