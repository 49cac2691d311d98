# Lets the workers of swarm.yml join the robot's manager:
#   WAYFIX_KEYS=keys WAYFIX_LISTEN=ADDRESS:7440 docker compose -f docker-compose.yml -f deploy/remote-workers.yml up
services:
  manager:
    command: wayfix run manager --listen ${WAYFIX_LISTEN:?set it to the address and port that the workers will reach} --keys /run/secrets
    network_mode: host
    hostname: wayfix-manager
    secrets: [manager.key_secret, worker.key]

secrets:
  manager.key_secret:
    file: ${WAYFIX_KEYS:?set it to the folder that `wayfix keys` wrote}/manager.key_secret
  worker.key:
    file: ${WAYFIX_KEYS}/worker.key
