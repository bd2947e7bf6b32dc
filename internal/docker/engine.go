package docker

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strconv"
	"time"
)

// This file finds the networks that Docker has removed while no driver ran.

// The files of an engine with the default settings.
const (
	enginePIDFile = "/run/docker.pid"
	engineSocket  = "/run/docker.sock"
)

// dropForgotten asks only the very process that last spoke of a network. Another engine's
// ignorance would mean nothing, and a connection to a stopped one's socket may start it.
func (d *driver) dropForgotten(suspects []*network) {
	text, _ := os.ReadFile(enginePIDFile) // Without it no engine runs.
	pid, err := strconv.Atoi(string(bytes.TrimSpace(text)))
	if err != nil || !isRunning(pid) {
		return
	}
	d.mu.Lock()
	suspects = slices.DeleteFunc(suspects, func(n *network) bool { return n.Engine != pid })
	d.mu.Unlock()
	if len(suspects) == 0 {
		return
	}
	known, err := engineNetworks()
	if err != nil {
		d.log.Warn("Docker didn't say which networks it still has", "error", err)
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, n := range suspects {
		if d.network(n.ID) == n && !slices.Contains(known, listedNetwork{n.ID}) {
			d.log.Info("Docker network dropped, since Docker has removed it", "network", n.ID.short())
			d.dropNetwork(n)
			d.release(n.Endpoints...)
		}
	}
}

func isRunning(pid int) bool {
	_, err := os.Stat(fmt.Sprint("/proc/", pid))
	return err == nil
}

type listedNetwork struct{ ID id }

func engineNetworks() (listed []listedNetwork, err error) {
	response, err := clientFor(engineSocket, time.Minute).Get("http://docker/networks")
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answers %s", engineSocket, response.Status)
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxFileSize)).Decode(&listed)
	return listed, err
}

func clientFor(socket string, patience time.Duration) *http.Client {
	return &http.Client{Timeout: patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", socket)
		},
	}}
}
