#!/bin/sh
# Takes udhcpc's lease, and prints it.
case $1 in
deconfig) ip -4 addr flush dev "$interface" ;;
bound)
	ip addr replace "$ip/$mask" dev "$interface"
	[ -z "$router" ] || ip route replace default via "$router"
	;;
esac
echo "$1: ip=$ip/$mask router=$router dns=$dns domain=$domain mtu=$mtu lease=$lease;"
