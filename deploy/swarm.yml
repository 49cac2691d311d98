# Scan matchers on other machines, for a robot started with remote-workers.yml:
#   WAYFIX_KEYS=$PWD/keys WAYFIX_MANAGER=ADDRESS:7440 docker stack deploy -c deploy/swarm.yml wayfix-workers
version: "3.8"

services:
  csm:
    image: ${WAYFIX_IMAGE:-wayfix}
    command: wayfix run csm --manager ${WAYFIX_MANAGER:?the address and port of the robot} --keys /run/secrets
    secrets:
      - {source: manager_public, target: manager.key, uid: "1000", mode: 0400}
      - {source: worker_secret, target: worker.key_secret, uid: "1000", mode: 0400}
    volumes: [kernels:/kernels]  # for a processor unlike the one that built the image
    init: true
    cap_drop: [ALL]
    deploy:
      replicas: ${WAYFIX_WORKERS:-4}
      restart_policy: {condition: any, delay: 2s}
    logging:
      driver: json-file
      options: {max-size: 10m, max-file: "3"}

secrets:
  manager_public:
    file: ${WAYFIX_KEYS:?the folder of the keys}/manager.key
  worker_secret:
    file: ${WAYFIX_KEYS}/worker.key_secret

volumes:
  kernels:
