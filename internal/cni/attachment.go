package cni

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/config"
)

// attachment is one interface of one container.
type attachment struct {
	port      string // Its name in the switch.
	container string
	device    string
	netns     string    // Empty if it isn't known.
	mac       ether.MAC // Set only while ADD makes the device.
}

// settings are those of an attachment's device.
type settings struct {
	mac  ether.MAC
	mtu  int
	peer int // The index of a veth's other end.
}

func (n *network) attachment(args *skel.CmdArgs) attachment {
	return attachment{port: n.portName(args.ContainerID, args.IfName), container: args.ContainerID, device: args.IfName, netns: args.Netns}
}

// portPrefix begins the names of all the network's ports, and of no others.
func (n *network) portPrefix() string { return "cni/" + shorten(n.Name, 48) + "/" }

func (n *network) portName(container, device string) string {
	return n.portPrefix() + shorten(container, 23) + "/" + device
}

// shorten puts a hash in place of the end of a long name. No name has a "~".
func shorten(name string, limit int) string {
	if len(name) <= limit {
		return name
	}
	sum := sha256.Sum256([]byte(name))
	hash := fmt.Sprintf("~%x", sum[:5])
	return name[:limit-len(hash)] + hash
}

// spec returns the attachment's port as a TAP, as yet without its addresses.
func (n *network) spec(a attachment) (config.Port, error) {
	for name, value := range map[string]string{"CNI_IFNAME": a.device, "CNI_NETNS": a.netns} {
		if strings.Contains(value, ",") || value != strings.TrimSpace(value) {
			return config.Port{}, coded(types.ErrInvalidEnvironmentVariables,
				fmt.Errorf("%s=%q: a port can't have a comma there, or a space at either end", name, value))
		}
	}
	if !filepath.IsAbs(a.netns) {
		return config.Port{}, coded(types.ErrInvalidEnvironmentVariables, fmt.Errorf("CNI_NETNS=%q: give the whole path", a.netns))
	}
	text := "tap:" + a.device + ",netns=" + a.netns + ",name=" + a.port
	if _, err := config.ParsePort(text); err != nil {
		return config.Port{}, coded(types.ErrInvalidEnvironmentVariables, fmt.Errorf("CNI_IFNAME or CNI_NETNS: %w", err))
	}
	for _, key := range []struct {
		name  string
		value *number
	}{{"vlan", n.VLAN}, {"fgl", n.FGL}, {"mtu", n.MTU}} {
		// As for other plugins, zero means the default. It is a label, though.
		if key.value != nil && (*key.value != 0 || key.name == "fgl") {
			text += "," + key.name + "=" + strconv.Itoa(int(*key.value))
		}
	}
	if n.Guard {
		text += ",guard=on"
	}
	spec, err := config.ParsePort(text)
	return spec, coded(types.ErrInvalidNetworkConfig, err)
}

// wantedMAC returns the address that the runtime asks for, or zero.
func (n *network) wantedMAC(args string) (mac ether.MAC, err error) {
	text := n.RuntimeConfig.MAC
	for arg := range strings.SplitSeq(args, ";") {
		if value, ok := strings.CutPrefix(arg, "MAC="); ok && text == "" {
			text = value
		}
	}
	if text == "" {
		return mac, nil
	}
	if mac, err = ether.ParseMAC(text); err != nil || !mac.IsStation() {
		return mac, invalidf("%q can't be a container's MAC address; write a unicast one, like 02:00:00:00:00:01", text)
	}
	return mac, nil
}
