# The settings that docker-compose.yml uses unless WAYFIX_SETTINGS names another file. `wayfix settings` lists them all.
ros:
  scan_topic: scan
  # image_topic: camera/image_raw
