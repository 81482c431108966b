# Runs fieldcodec on the network of a running chirpstack-docker setup.
# Start it from this folder: CHIRPSTACK_KEY=... docker compose up -d
# The first start prints an admin token: docker compose logs
services:
  fieldcodec:
    build:
      context: ../..
      dockerfile: Containerfile
    restart: unless-stopped
    # Before it exits, the service stores the MQTT messages that it has received, and disarms watchdogs.
    stop_grace_period: 20s
    environment:
      FIELDCODEC_CONFIG: /etc/fieldcodec/fieldcodec.toml
      CHIRPSTACK_KEY: ${CHIRPSTACK_KEY:?make an API key in ChirpStack}
    volumes:
      - ./fieldcodec.toml:/etc/fieldcodec/fieldcodec.toml:ro
      - data:/data
    ports:
      - 127.0.0.1:8470:8470
    networks: [chirpstack]

networks:
  chirpstack:
    external: true
    # Compose names it after the folder of ChirpStack's own file.
    name: ${CHIRPSTACK_NETWORK:-chirpstack-docker_default}

volumes:
  data:
