#!/bin/sh
# Follows docs/containers.md with podman: podman.sh RBRIDGE CNI-PLUGINS
# It must be the first process of new mount and PID namespaces, in which it
# covers the directories that podman and the switch write to.
set -eux
[ $$ = 1 ]
example=$PWD plugins=$2
exec 3<"$1" # The binary may be in one of them.
for dir in /run /var/lib /var/tmp /dev/shm; do mount -t tmpfs none $dir; done
mkdir -p /run/bin /run/net.d /run/rootfs/bin
cat <&3 >/run/bin/rbridge
chmod +x /run/bin/rbridge
export PATH=/run/bin:$PATH CONTAINERS_CONF=/run/containers.conf HOME=/run
cp "$example/rbridge.conflist" /run/net.d
cp "$(command -v busybox)" /run/rootfs/bin
cat >$CONTAINERS_CONF <<END
[containers]
default_ulimits = []
[network]
network_backend = "cni"
network_config_dir = "/run/net.d"
cni_plugin_dirs = ["/run/bin", "$plugins"]
[engine]
cgroup_manager = "cgroupfs"
events_logger = "none"
runtime = "runc"
END

start() {
	rbridge run --config "$example/rbridge.toml" &
	switch=$!
	until rbridge show ports --json 2>/dev/null | grep -q gw0; do sleep 0.05; done
}
export RBRIDGE_CONTROL=/run/rbridge/rbridge.sock
podman() { command podman --storage-driver vfs "$@"; }
# A relative parent puts their cgroups under ours, and leaves none behind.
run() { podman run --network rbridge --cgroups no-conmon --cgroup-parent . --cap-add NET_RAW "$@"; }

start
run --detach --name server --ip 10.10.1.80 --mac-address 02:00:00:00:00:80 --rootfs /run/rootfs \
	/bin/busybox sh -c 'echo hello from the server >/index.html; exec /bin/busybox httpd -f'
run --rm --rootfs /run/rootfs /bin/busybox sh -ec '
	ping -c1 -W5 10.10.0.1; ping -c1 -W5 fd00:10::1; ping -c1 -W5 10.10.1.80
	until wget -qO- http://10.10.1.80; do sleep 0.1; done'
rbridge show bindings | grep '10.10.1.80.*02:00:00:00:00:80'

kill -9 $switch
wait $switch || true
start
until busybox ping -c1 -W1 10.10.1.80; do :; done
echo reached after the restart

podman rm --force --time 0 server
echo "left: $(rbridge show ports | grep -c cni/) ports, $(find /var/lib/cni/networks -name '10.*' | wc -l) addresses"
