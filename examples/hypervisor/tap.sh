#!/bin/sh
# Makes a TAP for QEMU or libvirt to open, and the switch to attach with iface:.
#
#   tap.sh NAME [USER]
set -eu
[ $# -ge 1 ] || { echo "usage: $0 NAME [USER]" >&2; exit 2; }
ip tuntap add name "$1" mode tap user "${2:-0}"

# A TAP is also an interface of the host. Keep the host from sending on it, and
# from hearing the guest. The switch gets each frame before this filter does.
ipv6=/proc/sys/net/ipv6/conf/$1/disable_ipv6
[ ! -e "$ipv6" ] || echo 1 >"$ipv6"
nft "table netdev rbridge { chain tap-$1 { type filter hook ingress device \"$1\" priority 0; policy drop; }; }"
