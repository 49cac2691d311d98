# Wayfix on a robot: `docker compose up`. docs/robot.md is the guide, and docs/settings.md lists the variables.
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
    - &sockets sockets:/run/wayfix
    - &cache cache:/cache
    - &state state:/state
    - &places ${WAYFIX_PLACES_DIR:-places}:/places
    - &floors ${WAYFIX_FLOORS_DIR:-floors}:${WAYFIX_FLOORS_DIR:-/floors}:ro  # at the path that the settings give
  tmpfs: [/tmp]
  network_mode: none
  init: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-robots-file: &file {type: bind, read_only: true, bind: {create_host_path: false}}

services:
  ros_bridge:
    <<: *service
    build:
      context: .
      args:
        # CYCLONEDDS_INTERFACE marks the Go2's SDK, which runs Humble in containers whatever the shell has sourced.
        - BASE=${BASE:-${CYCLONEDDS_INTERFACE:+ros:humble-ros-core}}
        - ROBOT_DISTRO=${ROS_DISTRO:-}
        - ON_${ROS_DISTRO:-}=humble
        - RMW_IMPLEMENTATION=${RMW_IMPLEMENTATION:-}
      network: host
    command: wayfix run ros_bridge
    network_mode: host
    # Fast DDS would talk to the host's nodes through shared memory, which a container does not share. With none at
    # all it uses UDP, even where a profile or ROS_LOCALHOST_ONLY asks for shared memory.
    ipc: none
    environment:
      <<: *environment
      ROBOT_BASE: ${BASE:-${CYCLONEDDS_INTERFACE:+ros:humble-ros-core}}
      ROBOT_DISTRO: ${ROS_DISTRO:-}
      FASTDDS_BUILTIN_TRANSPORTS: ${FASTDDS_BUILTIN_TRANSPORTS:-UDPv4}
      # Each of these is set only if the robot has it.
      RMW_IMPLEMENTATION:
      ROS_DOMAIN_ID:
      ROS_LOCALHOST_ONLY:
      ROS_AUTOMATIC_DISCOVERY_RANGE:
      ROS_STATIC_PEERS:
      ROS_DISCOVERY_SERVER:
      ROS_SUPER_CLIENT:
      ROS2_EASY_MODE:
      ROS_SECURITY_ENABLE:
      ROS_SECURITY_STRATEGY:
      ROS_SECURITY_KEYSTORE:
      ROS_SECURITY_ENCLAVE_OVERRIDE:
      FASTRTPS_DEFAULT_PROFILES_FILE:
      FASTDDS_DEFAULT_PROFILES_FILE:
      FASTDDS_ENVIRONMENT_FILE:
      RMW_FASTRTPS_USE_QOS_FROM_XML:
      RMW_FASTRTPS_PUBLICATION_MODE:
      CYCLONEDDS_URI:
      CYCLONEDDS_INTERFACE:
      ZENOH_SESSION_CONFIG_URI:
      ZENOH_CONFIG_OVERRIDE:
      ZENOH_ROUTER_CHECK_ATTEMPTS:
    volumes:
      - *sockets
      - *cache
      - *state
      - *places
      - *floors
      - {<<: *file, source: "${WAYFIX_ROS_DIR:-/dev/null}", target: "${WAYFIX_ROS_DIR:-/robot/WAYFIX_ROS_DIR}"}
      # The bridge points each variable at its mount.
      - {<<: *file, source: "${FASTRTPS_DEFAULT_PROFILES_FILE:-/dev/null}", target: /robot/FASTRTPS_DEFAULT_PROFILES_FILE}
      - {<<: *file, source: "${FASTDDS_DEFAULT_PROFILES_FILE:-/dev/null}", target: /robot/FASTDDS_DEFAULT_PROFILES_FILE}
      - {<<: *file, source: "${FASTDDS_ENVIRONMENT_FILE:-/dev/null}", target: /robot/FASTDDS_ENVIRONMENT_FILE}
      - {<<: *file, source: "${ZENOH_SESSION_CONFIG_URI:-/dev/null}", target: /robot/ZENOH_SESSION_CONFIG_URI}
      - {<<: *file, source: "${ROS_SECURITY_KEYSTORE:-/dev/null}", target: /robot/ROS_SECURITY_KEYSTORE}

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

  explorer:
    <<: *service
    command: wayfix run explorer

  recorder:
    <<: *service
    command: wayfix run recorder

  # The operator's page: `WAYFIX_PAGE__ADDRESS=0.0.0.0:8080 docker compose --profile page up`.
  page:
    <<: *service
    command: wayfix run page
    profiles: [page]
    network_mode: host
    hostname: wayfix-page
    cpu_shares: 128  # against the others' 1024, since niceness counts only within a container
    environment:
      <<: *environment
      WAYFIX_PAGE__ADDRESS:
      WAYFIX_PAGE__TOKEN:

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
