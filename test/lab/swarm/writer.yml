# Laid over docs/swarm-stack.yml: a writer that needs no image registry and no overlay network.
version: '3.8'

services:
  db:
    image: busybox
    init: true
    networks: [host]
    # It outlives I/O errors, as a hung database would, and prints each number once it is synced.
    command:
      - sh
      - -c
      - |
        cd /var/lib/postgresql/data; touch log
        n=$$(wc -l <log)
        while usleep 100000; do
          echo $$((n + 1)) | dd of=log oflag=append conv=notrunc,fsync status=none || continue
          n=$$((n + 1)); echo $$n
        done
    deploy:
      replicas: ${REPLICAS}
      placement:
        max_replicas_per_node: 1

networks:
  host:
    external: true
