package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/vswitch"
)

// ReloadStatus is the outcome of a switch's latest reload.
type ReloadStatus struct {
	// Time is zero if there has been none.
	Time time.Time `json:"time,omitzero"`
	// Error is why it was refused, or empty if the switch took its files.
	Error string `json:"error,omitempty"`
}

// Reloader runs a switch's reloads one at a time, and keeps the latest outcome.
type Reloader struct {
	path   string
	reload func() error

	mu   sync.Mutex // Held during a reload.
	last atomic.Pointer[ReloadStatus]
}

// NewReloader takes the function that reads a switch's settings and passes them to
// [vswitch.Switch.Reload]. path is the config file that it reads, or empty.
func NewReloader(path string, reload func() error) *Reloader {
	r := &Reloader{path: path, reload: reload}
	r.last.Store(new(ReloadStatus))
	return r
}

// Reload returns when the switch has taken its files, or refused them.
func (r *Reloader) Reload() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	err := r.reload()
	status := ReloadStatus{Time: time.Now()}
	if err != nil {
		status.Error = err.Error()
	}
	r.last.Store(&status)
	return err
}

// Last doesn't wait for a reload that is under way.
func (r *Reloader) Last() ReloadStatus { return *r.last.Load() }

// ServeWithReload is [Serve] for a switch that clients may tell to reload.
func ServeWithReload(l net.Listener, sw *vswitch.Switch, r *Reloader) *Server {
	s := &Server{sw: sw}
	reloads, others := http.NewServeMux(), s.routes()
	reloads.Handle("GET "+reloadRoute, report(r.Last))
	reloads.Handle("POST "+reloadRoute, action(r.serve))
	s.serve(l, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == reloadRoute {
			explainUnrouted(reloads).ServeHTTP(w, req)
		} else {
			others.ServeHTTP(w, req)
		}
	}))
	return s
}

const reloadRoute = "/v1/reload"

type reloadRequest struct {
	Config string `json:"config,omitempty"`
}

func (r *Reloader) serve(req *http.Request) error {
	body, err := decode[reloadRequest](req)
	switch {
	case err != nil && !errors.Is(err, io.EOF): // The body may be left out.
		return err
	case body.Config == "":
	case r.path == "":
		return fmt.Errorf("the switch was started without a config file; restart it with --config %s", body.Config)
	case !isSameFile(body.Config, r.path):
		return fmt.Errorf("the switch reads %s, and not %s; edit that file, or restart it with the other", r.path, body.Config)
	}
	return r.Reload()
}

func isSameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return a == b || errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// Reload is [Reloader.Reload]. If path, which must be a full one, isn't empty, the
// switch refuses unless that is its config file.
func (c *Client) Reload(ctx context.Context, path string) error {
	body, err := json.Marshal(reloadRequest{Config: path})
	if err != nil {
		return err
	}
	err = c.exchange(ctx, http.MethodPost, "reload", body, ignore)
	if refused, ok := errors.AsType[*refusal](err); ok && refused.status == http.StatusNotFound {
		return fmt.Errorf("the switch at %s takes no request to reload, being of an older version, or part of a lab or a program; "+
			"send an older one SIGHUP and read its log, or restart it", c.socket)
	}
	return err
}

// LastReload is [Reloader.Last]. It fails for a switch that takes no request to reload.
func (c *Client) LastReload(ctx context.Context) (ReloadStatus, error) {
	return get[ReloadStatus](ctx, c, "reload")
}
