package doctor

import (
	"testing"

	"github.com/rbridge/rbridge/vswitch"
)

func TestDockersPortsWithoutItsDriverAreAFault(t *testing.T) {
	s := &Symptoms{traffic: traffic{ports: []vswitch.PortStatus{{Name: "docker/0123456789ab/gateway"}}}}
	if found := checkDocker(s); !HasFault(found) {
		t.Errorf("without a driver, found %+v", found)
	}
	s.docker.Serves = true
	if found := checkDocker(s); len(found) > 0 {
		t.Errorf("with one, found %+v", found)
	}
}
