#!/bin/sh
# Follows docs/containers.md with podman and CNI: podman.sh RBRIDGE CNI-PLUGINS
. testdata/prepare.sh
example=$PWD plugins=$2
cp "$example/rbridge.conflist" /run/net.d
cat >>"$CONTAINERS_CONF" <<END
network_backend = "cni"
cni_plugin_dirs = ["/run/bin", "$plugins"]
END

start() {
	rbridge run --config "$example/rbridge.toml" &
	switch=$!
	until rbridge show ports --json 2>/dev/null | grep -q gw0; do sleep 0.05; done
}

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
