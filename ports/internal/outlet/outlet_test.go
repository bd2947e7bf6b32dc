package outlet_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/outlet"
)

type calls []string

func (c *calls) Receive(f []ports.Frame)       { *c = append(*c, fmt.Sprint("receive ", len(f))) }
func (c *calls) LinkChanged(up bool)           { *c = append(*c, fmt.Sprint("up ", up)) }
func (c *calls) Gone()                         { *c = append(*c, "gone") }
func (c *calls) Dropped(why ports.Drop, _ int) { *c = append(*c, why.String()) }

func TestOnlyNewsPassesAndOnlyWhileOpen(t *testing.T) {
	var o outlet.Outlet
	var got calls
	tell := func() {
		o.LinkChanged(true)
		o.Receive(nil)
		o.Receive(make([]ports.Frame, 2))
		o.Dropped(ports.DropOverrun, 0)
	}
	tell()
	o.Start(&got)
	tell()
	o.LinkChanged(true)
	o.Dropped(ports.DropTooBig, 1)
	o.Gone()
	o.Gone()
	o.LinkChanged(true)
	o.Close()
	tell()
	if want := (calls{"up true", "receive 2", "too_big", "up false", "gone"}); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCloseWaitsForThoseInside(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g outlet.Gate
		g.Open()
		g.Enter()
		done := make(chan bool, 1)
		go func() { g.Close(); done <- true }()
		synctest.Wait()
		if len(done) != 0 || g.Enter() {
			t.Fatal("a closing gate must wait, and admit nobody")
		}
		g.Leave()
		<-done
		if g.Open(); g.Enter() {
			t.Error("a closed gate opened again")
		}
	})
}
