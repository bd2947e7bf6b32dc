package main

import (
	"net"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestPortDelOfAPlainNameListsNothing(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(bintest.ShortDir(t), "control")
	server := http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodDelete || r.URL.Path != "/v1/ports/vm0" {
			t.Errorf("the switch is asked to %s %s", r.Method, r.URL)
		}
		w.WriteHeader(http.StatusNoContent)
	})}
	l := must.Get(net.Listen("unix", socket))
	go func() { _ = server.Serve(l) }()
	defer func() { _ = server.Close() }()
	if got := bintest.Run(t, "port", "del", "vm0", "--control", socket); got.Status != 0 {
		t.Error(got)
	}
}
