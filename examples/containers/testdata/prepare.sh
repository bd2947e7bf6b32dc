# shellcheck shell=sh
# Prepares podman for a script that has the path of rbridge as its first argument.
# That must be the first process of new mount and PID namespaces, in which this
# covers the directories that podman and the switch write to.
set -eux
[ $$ = 1 ]
exec 3<"$1" # The binary may be in one of them.
for dir in /run /var/lib /var/tmp /dev/shm; do mount -t tmpfs none $dir; done
mkdir -p /run/bin /run/net.d /run/rootfs/bin
cat <&3 >/run/bin/rbridge
chmod +x /run/bin/rbridge
export PATH=/run/bin:$PATH CONTAINERS_CONF=/run/containers.conf HOME=/run
cp "$(command -v busybox)" /run/rootfs/bin
# The script adds to the last table.
cat >$CONTAINERS_CONF <<END
[containers]
default_ulimits = []
[engine]
cgroup_manager = "cgroupfs"
events_logger = "none"
runtime = "runc"
[network]
network_config_dir = "/run/net.d"
END

export RBRIDGE_CONTROL=/run/rbridge/rbridge.sock
podman() { command podman --storage-driver vfs "$@"; }
# A relative parent puts their cgroups under ours, and leaves none behind.
run() { podman run --network rbridge --cgroups no-conmon --cgroup-parent . --cap-add NET_RAW "$@"; }
