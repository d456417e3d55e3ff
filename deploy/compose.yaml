# UNTESTED: this has never been run. nginx stays on the host, with deploy/nginx.conf as it is.
# Put PAYSECURE_URL, EMAIL_URL and POSTGRES_PASSWORD (letters and digits) in deploy/.env. Then, in this folder:
#   docker compose run --rm web init
#   docker compose up -d
name: paysecure

x-paysecure: &paysecure
  build:
    context: ..
    dockerfile: deploy/Containerfile
  environment:
    PAYSECURE_URL: ${PAYSECURE_URL:?}
    EMAIL_URL: ${EMAIL_URL:?}
    PAYSECURE_METRICS_TOKEN: ${PAYSECURE_METRICS_TOKEN:-}
    # What the host's nginx looks like from inside.
    PAYSECURE_TRUSTED_PROXIES: 172.29.90.1
    DATABASE_URL: postgres://paysecure:${POSTGRES_PASSWORD:?}@database/paysecure?sslmode=disable
  volumes:
    - home:/var/lib/paysecure
  networks: [outside, inside]
  depends_on:
    database:
      condition: service_healthy
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 20s

services:
  web:
    <<: *paysecure
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]

  worker:
    <<: *paysecure
    command: [worker]

  database:
    image: postgres:15
    environment:
      POSTGRES_USER: paysecure
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - database:/var/lib/postgresql/data
    networks: [inside]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, paysecure]
      interval: 5s
    restart: unless-stopped

networks:
  outside:
    ipam:
      config:
        - subnet: 172.29.90.0/24
          gateway: 172.29.90.1
  inside:
    internal: true

volumes:
  home:
  database:
