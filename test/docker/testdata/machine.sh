#!/bin/sh
# Holds the mount namespace of a test's machine: machine.sh RESOLVER
# It covers all that Docker and the switch write to, or find the real engine by.
set -eu
resolvconf=$(readlink -m /etc/resolv.conf)
for dir in /run /var/lib /etc/docker /opt/containerd; do
	[ ! -d $dir ] || mount -t tmpfs none $dir
done
echo "nameserver $1" >/run/resolv.conf
[ -e "$resolvconf" ] || install -D /dev/null "$resolvconf"
mount --bind /run/resolv.conf "$resolvconf"
echo ready
exec sleep 3600
