# Wayfix on a robot: `docker compose up`. docs/go2.md is the guide, and docs/docker.md lists the variables.
# Nothing uses Docker's bridge network, which JetPack 6's kernel cannot give to Docker 28. The health check tells
# containers apart by their host names, so those that share the host's network need their own.
name: wayfix

x-environment: &environment
  WAYFIX_SETTINGS: /settings.yaml
  WAYFIX_STATE_DIR: /state
  WAYFIX_TRACKER: ${WAYFIX_TRACKER:-amcl}

x-service: &service
  image: wayfix
  pull_policy: never
  environment: *environment
  configs: [settings.yaml]
  volumes:
    - sockets:/run/wayfix
    - cache:/cache
    - state:/state
    - ${WAYFIX_PLACES_DIR:-places}:/places
    - ${WAYFIX_FLOORS_DIR:-floors}:${WAYFIX_FLOORS_DIR:-/floors}:ro  # map_server must find the files at the same path
  tmpfs: [/tmp]
  network_mode: none
  init: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

services:
  ros_bridge:
    <<: *service
    build:
      context: .
      args: [BASE]
      network: host
    command: wayfix run ros_bridge
    network_mode: host
    environment:
      <<: *environment
      RMW_IMPLEMENTATION: ${RMW_IMPLEMENTATION:-rmw_cyclonedds_cpp}
      CYCLONEDDS_URI:
      ROS_DOMAIN_ID:
      # Fast DDS would talk to the host's nodes through shared memory, which a container does not share.
      FASTDDS_BUILTIN_TRANSPORTS: UDPv4

  manager:
    <<: *service
    command: wayfix run manager

  csm:
    <<: *service
    command: wayfix run csm
    deploy: {replicas: 2}

  lost_detector:
    <<: *service
    command: wayfix run lost_detector

  vpr:
    <<: *service
    command: wayfix run vpr
    network_mode: host  # to fetch the model, once
    hostname: wayfix-vpr

  # In place of AMCL: `WAYFIX_TRACKER=builtin docker compose --profile builtin up`.
  tracker:
    <<: *service
    command: wayfix run tracker
    profiles: [builtin]

  # While mapping: `docker compose up capture`.
  capture:
    <<: *service
    command: wayfix run capture
    profiles: [capture]
    depends_on: [ros_bridge]
    network_mode: host  # to fetch the model, once
    hostname: wayfix-capture
    restart: on-failure
    stop_grace_period: 10m  # it indexes the places as it stops

configs:
  settings.yaml:
    file: ${WAYFIX_SETTINGS:-deploy/settings.yaml}

volumes:
  sockets:
  cache:
  state:
  places:
  floors:
