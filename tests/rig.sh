# Shared by the scripts that set up ROS, Docker and an emulated ARM for the tests.

fail() {
    echo "error: $*" >&2
    exit 1
}

# Installs those of the named Debian packages that are missing.
need() {
    local package missing=()
    for package; do
        [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) && command -v apt-get >/dev/null || fail "these packages are needed: ${missing[*]}"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null ||
        fail "apt-get could not install ${missing[*]}"
}

# Prints the mirror and the release that this machine's packages come from.
apt_source() {
    apt-get indextargets --format '$(REPO_URI) $(RELEASE)' | grep -m1 " $(source /etc/os-release && echo "$VERSION_CODENAME")$"
}

# cached FOLDER 'FILES' COMMAND...: runs the command to make the folder, unless it was made from the same files.
cached() {
    local folder=$1 stamp
    stamp=$({ pwd; cat $2; } | sha256sum)
    [[ $(cat "$folder/made-from" 2>/dev/null) == "$stamp" ]] && return
    echo "Setting up $folder" >&2
    rm -rf "$folder"
    "${@:3}"
    echo "$stamp" >"$folder/made-from"
}

# quietly COMMAND...: shows the output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || fail "$* said:"$'\n'"$(tail -n 40 <<<"$output")"
}

# install_ros PYTHON FOLDER: a virtual environment with rclpy, Fast DDS and the standard messages.
ROS_FILES="tests/rig.sh tests/ros/requirements.txt tests/ros/packages/*/*.* tests/ros/packages/*/*/*"
install_ros() {
    local venv=$PWD/$2 headers numpy package
    [[ $(uname -sm) == "Linux x86_64" ]] || fail "the ROS wheels are for Linux on x86-64 only"
    "$1" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info < (3, 13))' ||
        fail "the ROS wheels need Python 3.10 to 3.12: name one with PYTHON="
    need cmake g++ make
    "$1" -m venv "$venv"
    quietly "$venv/bin/pip" install --constraint constraints.txt --requirement tests/ros/requirements.txt

    # Build the messages that no wheel has. The wheels' CMake files name the headers of the machine that made them.
    headers=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    numpy=$("$venv/bin/python" -c 'import numpy; print(numpy.get_include())')
    find "$venv/share" -name '*Export.cmake' -exec sed -Ei \
        -e "s#/opt/python/[^;\"]*/numpy/_core/include#$numpy#g" \
        -e "s#/opt/python/[^;\"]*/include/python3[.0-9]*#$headers#g" {} +
    for package in tests/ros/packages/*; do (
        export PATH=$venv/bin:$PATH AMENT_PREFIX_PATH=$venv
        quietly cmake -S "$package" -B "$venv/build" \
            -DCMAKE_PREFIX_PATH="$venv" -DCMAKE_INSTALL_PREFIX="$venv" -DPython3_EXECUTABLE="$venv/bin/python"
        quietly cmake --build "$venv/build" --target install --parallel 2
        rm -r "$venv/build"
    ) done
}

# offline COMMAND...: replaces this shell with the command, in a network that has only loopback.
# DDS finds its peers by multicast, so a test on the real network could meet a real robot.
offline() {
    local options=(--net)
    ((EUID == 0)) || options+=(--map-root-user)
    need iproute2
    unshare "${options[@]}" ip link set lo up || fail "this machine refuses to make a private network namespace"
    exec unshare "${options[@]}" sh -c 'ip link set lo up && exec "$@"' - "$@"
}
