# One image for every service. BASE is any Debian or Ubuntu image with Python 3.10 or later. Only the bridge needs
# ROS in it, of the robot's own distribution, with an entry point that sets ROS up as the official images do.
ARG BASE=ros:humble-ros-core
FROM $BASE

RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv \
        ${ROS_DISTRO:+ros-$ROS_DISTRO-rmw-cyclonedds-cpp ros-$ROS_DISTRO-tf2-msgs ros-$ROS_DISTRO-nav2-msgs} \
    && rm -rf /var/lib/apt/lists/*

# rclpy imports some of the system's packages. Our NumPy hides the system's, which rclpy's messages allow:
# they only read an array's fields, and never load NumPy's C interface.
RUN python3 -m venv --system-site-packages /opt/wayfix
ENV PATH=/opt/wayfix/bin:$PATH

# The dependencies first, so that an upgrade of Wayfix alone does not fetch them again.
COPY pyproject.toml constraints.txt /src/
RUN sed -n '/^dependencies = /,/^]/s/^ *"\(.*\)",$/\1/p' /src/pyproject.toml \
    | pip install --no-cache-dir --constraint /src/constraints.txt --requirement /dev/stdin

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && install --directory --owner 1000 --group 1000 --mode 700 /run/wayfix /cache /kernels /places /state

USER 1000:1000
ENV HOME=/tmp \
    XDG_CACHE_HOME=/cache \
    NUMBA_CACHE_DIR=/kernels \
    WAYFIX_RUN_DIR=/run/wayfix

# The kernels are compiled for the processor that builds the image. On another, each new container compiles them again.
RUN python -c 'from wayfix.live.warm_up import warm_up; warm_up()'

# A service touches its mark with each heartbeat. `wayfix status --alive` reads it too, but would have to start Python.
HEALTHCHECK --interval=5s --start-period=60s \
    CMD find "$WAYFIX_RUN_DIR" -name "*@$(uname -n).alive" -newermt '10 seconds ago' | grep -q .
CMD ["wayfix", "--help"]
