package bintest_test

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func TestTwoSwitchesThroughACutAndARestart(t *testing.T) {
	u := bintest.ConnectBridged(t, nstest.New(t), nstest.New(t), 1600)
	left := bintest.Start(t, u.A.NS, "left", "tap:vm0", u.B.Spec())
	right := bintest.Start(t, u.B.NS, "right", u.A.Spec())
	a := left.Guest("vm0", "10.0.0.1/24")
	right.Guest("vm1", "10.0.0.2/24")
	bintest.Converge(t, left, right)
	a.Reach("10.0.0.2")

	u.Cut()
	if a.Ping("10.0.0.2") == nil {
		t.Fatal("a ping crossed the cut")
	}
	u.Heal()
	left.Restart()
	a.Reach("10.0.0.2")
	left.Stop()
}
