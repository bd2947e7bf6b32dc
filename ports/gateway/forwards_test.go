package gateway

import (
	"net"
	"net/netip"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func forwardAt(l *net.TCPListener) Forward {
	return Forward{TCP, netip.MustParseAddrPort(l.Addr().String()), "web", 80}
}

func TestSettingsWithAPortThatIsTakenChangeNothing(t *testing.T) {
	t.Parallel()
	taken, _, _ := server(t, "")
	l := newLAN(t, Settings{})
	free := Forward{UDP, forwardAt(taken).Listen, "web", 80}
	_, _, err := l.Prepare(Settings{Forwards: []Forward{free, forwardAt(taken)}})
	must.Fail(t, err, "address already in use; stop the program")
	if all := l.Forwards(); len(all) != 0 {
		t.Errorf("forwards: %v", all)
	}
	must.Get(l.AddForward(free)) // Its port has been given up.
}

func TestAForwardWaitsForAPortThatIsLeaving(t *testing.T) {
	t.Parallel()
	for _, begin := range []func(*lan, Forward){
		func(l *lan, f Forward) { must.Succeed(t, l.RestoreForward(f)) },
		func(l *lan, f Forward) {
			commit, _, err := l.Prepare(Settings{NoNAT: true, Forwards: []Forward{f}}, f)
			must.Succeed(t, err)
			commit()
		},
	} {
		taken, _, _ := server(t, "")
		l := newLAN(t, Settings{})
		begin(l, forwardAt(taken))
		must.Fail(t, l.Forwards()[0].Err, "in use")
		must.Succeed(t, taken.Close())
		l.forwards.retry()
		must.Succeed(t, l.Forwards()[0].Err)
	}
}

func TestSettingsTakeAnAddedForwardOver(t *testing.T) {
	t.Parallel()
	l := newLAN(t, Settings{})
	f := must.Get(l.AddForward(Forward{TCP, netip.MustParseAddrPort("127.0.0.1:0"), "web", 80}))
	l.change(Settings{})
	f.Guest = "db"
	if all := l.Forwards(); len(all) != 1 || !all[0].Added {
		t.Fatalf("new settings have left %v", all)
	}
	l.change(Settings{Forwards: []Forward{f}})
	if all := l.Forwards(); len(all) != 1 || all[0] != (ForwardStatus{Forward: f, Failure: "no guest has the name db"}) {
		t.Errorf("forwards: %v", all)
	}
	l.change(Settings{})
	if all := l.Forwards(); len(all) != 0 {
		t.Errorf("forwards: %v", all)
	}
}
