package veth

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/netdev"
)

// unreadable are a veth's offloads that a virtio-net header can't describe, so that a
// packet socket would lose or mangle the frames. A TAP lacks them too.
var unreadable = []string{
	"tx-gre-segmentation", "tx-gre-csum-segmentation", "tx-ipxip4-segmentation", "tx-ipxip6-segmentation",
	"tx-udp_tnl-segmentation", "tx-udp_tnl-csum-segmentation", "tx-sctp-segmentation", "tx-checksum-sctp",
	"tx-gso-list", "tx-tcp-accecn-segmentation",
}

// setOffloads has the guest's end, in the calling thread's namespace, leave the port
// the work that it can do, or none.
func setOffloads(device string, on bool) error {
	// Without checksums the kernel offloads no cutting either.
	want := map[string]bool{"tx-checksum-ip-generic": on, "tx-udp-segmentation": on && describesUDP()}
	for _, name := range unreadable {
		want[name] = false
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()

	const featureSet, mostFeatures, nameLen, wordLen = 4, 256, 32, 32 // ETH_SS_FEATURES, and ETH_GSTRING_LEN.
	count := struct {
		command, _ uint32
		sets       uint64
		n          uint32
	}{command: unix.ETHTOOL_GSSET_INFO, sets: 1 << featureSet}
	if err := netdev.Ethtool(fd, device, unsafe.Pointer(&count)); err != nil {
		return err
	}
	if count.n > mostFeatures {
		return fmt.Errorf("the kernel has %d offloads, more than the limit of %d", count.n, mostFeatures)
	}
	names := struct {
		command, set, n uint32
		all             [mostFeatures][nameLen]byte
	}{command: unix.ETHTOOL_GSTRINGS, set: featureSet, n: count.n}
	if err := netdev.Ethtool(fd, device, unsafe.Pointer(&names)); err != nil {
		return err
	}
	change := struct {
		command, n uint32
		words      [mostFeatures / wordLen]struct{ valid, requested uint32 }
	}{command: unix.ETHTOOL_SFEATURES, n: (count.n + wordLen - 1) / wordLen}
	for i := range count.n {
		word, bit := &change.words[i/wordLen], uint32(1)<<(i%wordLen)
		on, matters := want[unix.ByteSliceToString(names.all[i][:])]
		if matters {
			word.valid |= bit
		}
		if on {
			word.requested |= bit
		}
	}
	return netdev.Ethtool(fd, device, unsafe.Pointer(&change))
}

// describesUDP reports whether the header can stand for uncut UDP, as from Linux 6.2 on.
func describesUDP() bool {
	var system unix.Utsname
	var major, minor int
	_ = unix.Uname(&system) // An unknown kernel counts as old.
	_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	return major > 6 || major == 6 && minor >= 2
}
