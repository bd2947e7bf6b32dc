package cni_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/containernetworking/cni/libcni"
	"github.com/containernetworking/cni/pkg/types"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

const (
	libcniKey    = `, "cni.dev/valid-attachments": `
	publishedKey = `, "cni.dev/attachments": `
	listOfA      = `[{"containerID": "a", "ifname": "eth0"}]`
	listOfB      = `[{"containerID": "b", "ifname": "eth0"}]`
)

// collect calls GC with no list but what keys has, as libcni does without arguments.
func (n *node) collect(keys string) error {
	return n.runtime().GCNetworkList(n.t.Context(), n.network("1.1.0", "net", 1, keys).NetworkConfigList, nil)
}

func TestGCKeepsWhatEitherKeyLists(t *testing.T) {
	n := newNode(t)
	w := n.network("1.1.0", "net", 1, "")
	a := w.start("a")
	w.start("b")
	w.start("c")
	must.Succeed(t, n.collect(libcniKey+listOfA+publishedKey+listOfB))
	n.mustHold("cni/net/a/", "cni/net/b/")
	must.Succeed(t, n.collect(publishedKey+listOfA))
	n.mustHold("cni/net/a/")
	must.Succeed(t, n.collect(libcniKey+listOfA))
	must.Succeed(t, n.collect(libcniKey+"null"+publishedKey+listOfA))
	must.Succeed(t, w.check(a))
}

func TestGCTellsAMissingListFromAnEmptyOne(t *testing.T) {
	n := newNode(t)
	w := n.network("1.1.0", "net", 1, "")
	w.start("a")
	must.Succeed(t, n.collect(""))
	for _, bad := range []string{`"a"`, `{}`, `["a"]`, `[null]`, `[{"containerID": "a"}]`, `[{"id": "a", "ifname": "eth0"}]`} {
		mustFail(t, n.collect(publishedKey+bad), types.ErrDecodingFailure, "nothing was removed")
	}
	n.mustHold("cni/net/a/")

	must.Succeed(t, n.runtime().GCNetworkList(t.Context(), w.NetworkConfigList, &libcni.GCArgs{})) // It sends null.
	n.mustHold()
	w.start("a")
	must.Succeed(t, n.collect(publishedKey+"[]"))
	n.mustHold()

	w.start("a")
	must.Succeed(t, w.cni.GCNetworkList(t.Context(), w.NetworkConfigList, nil)) // As `cnitool gc`, which knows of it.
	n.mustHold()
}

func TestGCGivesIPAMTheListUnderBothKeys(t *testing.T) {
	n := newNode(t)
	plugin := filepath.Join(n.bin, "recording")
	must.Succeed(t, os.Symlink(testdata(t, "recording"), plugin))
	const ipam = `, "ipam": {"type": "recording"}`
	must.Succeed(t, n.collect(ipam))
	if _, err := os.Stat(plugin + ".json"); err == nil {
		t.Error("IPAM was called without a list")
	}
	for keys, want := range map[string]string{
		publishedKey + listOfA:                       `[{"containerID":"a","ifname":"eth0"}]`,
		libcniKey + listOfB + publishedKey + listOfB: `[{"containerID":"b","ifname":"eth0"}]`,
		libcniKey + "null":                           `[]`,
	} {
		must.Succeed(t, n.collect(ipam+keys))
		var got map[string]json.RawMessage
		must.Succeed(t, json.Unmarshal(must.Get(os.ReadFile(plugin+".json")), &got))
		if string(got["cni.dev/valid-attachments"]) != want || string(got["cni.dev/attachments"]) != want {
			t.Errorf("for %s IPAM got %s", keys, got)
		}
	}
}
