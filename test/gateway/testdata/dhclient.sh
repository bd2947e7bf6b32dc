#!/bin/sh
# Takes dhclient's lease, and prints it. Unlike the usual script, it leaves resolv.conf alone.
case $reason in
BOUND | REBOOT)
	ip addr replace "$new_ip_address/$new_subnet_mask" dev "$interface"
	ip route replace default via "$new_routers"
	;;
esac
echo "$reason: ip=$new_ip_address router=$new_routers dns=$new_domain_name_servers domain=$new_domain_name;"
