# Finishes the stand-in for the ROS image that `run` makes. The context is tests/.
FROM wayfix-test-root
COPY compose/ros_entrypoint.sh ros/fastdds.xml /
ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin \
    PIP_NO_INDEX=1 \
    PIP_FIND_LINKS=/wheels \
    FASTRTPS_DEFAULT_PROFILES_FILE=/fastdds.xml \
    ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
ENTRYPOINT ["/ros_entrypoint.sh"]
