#!/bin/sh
# Starts a VM on the switch of the rbridge.toml beside this script.
#
#   vm.sh stream|connect|dgram|tap NAME MAC [QEMU-ARGUMENT]...
set -eu
[ $# -ge 3 ] || { echo "usage: $0 stream|connect|dgram|tap NAME MAC [QEMU-ARGUMENT]..." >&2; exit 2; }
kind=$1 name=$2 mac=$3
shift 3
qemu=${QEMU:-qemu-system-x86_64}
dir=$(cd "$(dirname "$0")" && pwd)

case $kind in
stream) # The switch connects to the VM, and again after either restarts.
	netdev=stream,server=on,addr.type=unix,addr.path=$dir/stream.sock@$name
	;;
connect) # The VM connects to the switch. Before QEMU 8.0 it does so only once.
	netdev=stream,server=off,addr.type=unix,addr.path=$dir/stream.sock
	case $("$qemu" -help | grep '^-netdev stream') in
	*reconnect-ms=*) netdev=$netdev,reconnect-ms=500 ;;
	*reconnect=*) netdev=$netdev,reconnect=1 ;;
	esac
	;;
dgram)
	netdev=dgram,local.type=unix,local.path=$dir/dgram.sock@$name,remote.type=unix,remote.path=$dir/dgram.sock
	;;
tap) # After `tap.sh NAME` and `rbridge port add iface:NAME`.
	netdev=tap,ifname=$name,script=no,downscript=no
	;;
*)
	echo "$0: unknown kind $kind; use stream, connect, dgram or tap" >&2
	exit 2
	;;
esac
exec "$qemu" -name "$name" -netdev "$netdev,id=net0" -device "virtio-net-pci,netdev=net0,mac=$mac,romfile=" "$@"
