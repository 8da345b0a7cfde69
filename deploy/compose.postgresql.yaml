# On top of compose.yaml: the record in PostgreSQL, and a second control plane. docs/guides/deployment.md has the steps.
x-hardened: &hardened
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

# The database publishes no port, so only this project's network reaches it.
x-database: &database
  DOMAINGATE_DATABASE_URL: postgres://domaingate@postgres:5432/domaingate?sslmode=disable
  DOMAINGATE_DATABASE_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}

services:
  postgres:
    <<: *hardened
    image: postgres:17-alpine
    user: postgres
    environment:
      POSTGRES_USER: domaingate
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD}
      POSTGRES_INITDB_ARGS: --data-checksums
    healthcheck:
      # Over TCP, because the server that sets a new volume up answers on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, domaingate]
      interval: 2s
      retries: 30
    tmpfs: [/tmp, "/var/run/postgresql:mode=1777"]
    volumes: ["database:/var/lib/postgresql/data"]

  control:
    depends_on:
      postgres: { condition: service_healthy }
    environment: *database

  control-2:
    <<: *hardened
    build: ..
    command: [control]
    depends_on:
      redis: { condition: service_started }
      postgres: { condition: service_healthy }
    stop_grace_period: 20s
    environment:
      <<: *database
      DOMAINGATE_REDIS_URL: redis://redis:6379
      DOMAINGATE_REDIS_PASSWORD: ${REDIS_PASSWORD}
      DOMAINGATE_HTTP_LISTEN: 0.0.0.0:7431
      DOMAINGATE_ALLOW_PLAINTEXT: "true"
    ports: ["127.0.0.1:7441:7431"]

  sidecar:
    environment:
      DOMAINGATE_CONTROL_URL: http://control:7431,http://control-2:7431

volumes:
  database:
