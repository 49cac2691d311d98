# Everything but the bridge, on the simulator: docker compose -f deploy/sim.yml up
name: wayfix-sim

x-builtin: &builtin
  environment: {WAYFIX_TRACKER: builtin, WAYFIX_MANAGER__REMEMBER_POSE: "false"}

services:
  sim:
    <<: *builtin
    extends: {file: ../docker-compose.yml, service: manager}
    build:
      context: ..
      args:  # as for the bridge, which uses the same image
        - BASE=${BASE:-${CYCLONEDDS_INTERFACE:+ros:humble-ros-core}}
        - ROBOT_DISTRO=${ROS_DISTRO:-}
        - ON_${ROS_DISTRO:-}=humble
        - RMW_IMPLEMENTATION=${RMW_IMPLEMENTATION:-}
      network: host
    command: wayfix run sim
  tracker:
    <<: *builtin
    extends: {file: ../docker-compose.yml, service: manager}
    command: wayfix run tracker
  manager:
    <<: *builtin
    extends: {file: ../docker-compose.yml, service: manager}
  csm:
    extends: {file: ../docker-compose.yml, service: csm}
  lost_detector:
    <<: *builtin
    extends: {file: ../docker-compose.yml, service: lost_detector}
  explorer:
    <<: *builtin
    extends: {file: ../docker-compose.yml, service: explorer}
  recorder:
    <<: *builtin
    extends: {file: ../docker-compose.yml, service: recorder}
  page:
    extends: {file: ../docker-compose.yml, service: page}
  vpr:
    extends: {file: ../docker-compose.yml, service: vpr}

configs:
  settings.yaml:
    file: settings.yaml

volumes:
  sockets:
  cache:
  state:
  places:
  floors:
