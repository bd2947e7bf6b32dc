#!/bin/sh
# Follows docs/containers.md with podman and netavark: netavark.sh RBRIDGE OUTSIDE-ADDRESS
. testdata/prepare.sh
outside=$2
echo 'network_backend = "netavark"' >>"$CONTAINERS_CONF"

start() {
	rbridge run --port veth:pod0,persist=on --port gateway:10.10.0.1/24,dhcp=off &
	switch=$!
	until rbridge show ports 2>/dev/null | grep -q pod0; do sleep 0.05; done
}

start
sysctl -w net.ipv6.conf.pod0.disable_ipv6=1 net.ipv4.conf.pod0.rp_filter=1
podman network create -d macvlan -o parent=pod0 --subnet 10.10.0.0/24 rbridge
run --detach --name server --ip 10.10.0.80 --rootfs /run/rootfs \
	/bin/busybox sh -c 'echo hello from the server >/index.html; exec /bin/busybox httpd -f'
run --rm --rootfs /run/rootfs /bin/busybox sh -ec "
	until ping -c1 -W1 $outside; do :; done; echo reached the outside
	until wget -qO- http://10.10.0.80; do sleep 0.1; done"
rbridge forward add 8080:10.10.0.80:80

kill $switch
wait $switch
start
until busybox timeout 3 busybox wget -qO- http://127.0.0.1:8080; do sleep 0.1; done
echo reached after the restart
podman rm --force --time 0 server
