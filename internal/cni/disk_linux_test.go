package cni_test

import (
	"path/filepath"
	"testing"

	"github.com/containernetworking/cni/pkg/types"

	"github.com/rbridge/rbridge/internal/testkit/disktest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestDelWorksWhileTheStateFilesDiskIsFull(t *testing.T) {
	n, disk := newNode(t), disktest.New(t)
	n.Args = append(n.Args, "--state", filepath.Join(disk.Dir, "state"))
	n.Restart()
	w := n.network("1.0.0", "net", 1, "")
	deleted := w.start("deleted")
	w.start("kept")
	disk.Fill()
	must.Succeed(t, w.del(deleted))
	_, err := w.add(newContainer(t, "refused"))
	mustFail(t, err, types.ErrTryAgainLater, "no space left")
	n.Restart()
	n.mustHold("cni/net/kept/")
}
