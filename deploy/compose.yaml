# One host: Redis, the control plane and a sidecar. docs/guides/deployment.md has the steps.
x-hardened: &hardened
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  redis:
    <<: *hardened
    image: redis:7-alpine
    user: redis
    command: [--save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]

  control:
    <<: *hardened
    build: ..
    command: [control]
    depends_on: [redis]
    stop_grace_period: 20s
    environment:
      DOMAINGATE_DATA_DIR: /data
      DOMAINGATE_REDIS_URL: redis://redis:6379
      DOMAINGATE_REDIS_PASSWORD: ${REDIS_PASSWORD}
      DOMAINGATE_HTTP_LISTEN: 0.0.0.0:7431
      # The port is published on the host's loopback only. Use TLS before you publish it further.
      DOMAINGATE_ALLOW_PLAINTEXT: "true"
    ports: ["127.0.0.1:7431:7431"]
    volumes: ["record:/data"]

  # An auth server mounts the volume `socket`, joins group 1000, and calls unix:/run/domaingate/grpc.sock.
  sidecar:
    <<: *hardened
    build: ..
    command: [sidecar]
    depends_on: [redis]
    stop_grace_period: 20s
    environment:
      DOMAINGATE_DATA_DIR: /data
      DOMAINGATE_REDIS_URL: redis://redis:6379
      DOMAINGATE_REDIS_PASSWORD: ${REDIS_PASSWORD}
      # Empty until init has run, and the sidecar refuses to start without it.
      DOMAINGATE_PUBLIC_KEY: ${PUBLIC_KEY:-}
      # For when Redis fails. Without FEED_KEY in .env the sidecar still starts, and `status` says that it has no key.
      DOMAINGATE_CONTROL_URL: http://control:7431
      DOMAINGATE_CONTROL_TOKEN: ${FEED_KEY:-}
      DOMAINGATE_CONTROL_ALLOW_PLAINTEXT: "true"
      DOMAINGATE_GRPC_LISTEN: unix:/run/domaingate/grpc.sock
      # An auth server that is stopped at the same moment gets time to finish its logins.
      DOMAINGATE_SHUTDOWN_DELAY: 5s
    volumes: ["replica:/data", "socket:/run/domaingate"]

volumes:
  record:
  replica:
  socket:
