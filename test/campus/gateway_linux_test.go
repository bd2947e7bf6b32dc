package campustest

import (
	"os"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/disktest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestForwardsOnAFullDisk(t *testing.T) {
	t.Parallel()
	disk := disktest.New(t)
	r := newRouter(t, disk.Dir, sealedGateway)
	kept, deleted := must.Get(r.addForward("", "0:web:1")), must.Get(r.addForward("", "0:web:2"))
	r.Stop("rb1") // No write is under way while the disk fills.
	disk.Fill()
	r.Restart("rb1")

	_, err := r.addForward("", "0:web:3")
	must.Fail(t, err, "no space left")
	must.Succeed(t, r.sw().Gateways().RemoveForward("", deleted))
	must.Contain(t, r.sw().Health().Unsaved, "gateway file", "no space left")
	r.Stop("rb1")
	r.Restart("rb1")
	r.want("gateway web", "gateway "+config.FormatForward(kept))

	takeLease(t, r.Host("rb1", ""), "db")
	disk.Heal()
	must.Eventually(t, "the file to catch up", func() bool {
		return r.sw().Health().Unsaved == "" && strings.Contains(string(must.Get(os.ReadFile(r.state+".gateways"))), `"db"`)
	})
}
