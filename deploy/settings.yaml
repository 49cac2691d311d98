# The settings that docker-compose.yml uses unless WAYFIX_SETTINGS names another file. `wayfix settings` lists them all.
ros:
  scan_topic: scan

# To use a camera, name its topic and the file for its places.
# ros.image_topic: camera/image_raw
# camera.places: /places/site.places
