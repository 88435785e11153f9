# Brinkcast with its own Redis. Neither asks for a password, so both are published on loopback only.
services:
  redis:
    image: redis:7-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, everysec]
    ports: ["127.0.0.1:6379:6379"]
    volumes: [redis-data:/data]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 30
    restart: unless-stopped

  brinkcast:
    build: .
    environment:
      BRINKCAST_CONFIG: /etc/brinkcast/brinkcast.toml
      BRINKCAST_REDIS: redis://redis:6379
      BRINKCAST_HTTP: 0.0.0.0:8390
      BRINKCAST_HTTP_OPEN: "true"
    ports: ["127.0.0.1:8390:8390"]
    # The whole folder: editors replace a file, and a mount of that alone would keep the old one.
    volumes: [./docker:/etc/brinkcast:ro]
    depends_on:
      redis: { condition: service_healthy }
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped

volumes:
  redis-data:
