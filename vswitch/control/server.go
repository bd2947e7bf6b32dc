package control

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

const (
	maxRequestSize = 64 << 10
	requestTimeout = 10 * time.Second
	// responseTimeout frees the place of a client that has stopped reading.
	responseTimeout = 30 * time.Second
)

// Server serves one switch's control socket.
type Server struct {
	sw      *vswitch.Switch
	http    http.Server
	public  bool // Its clients are not the operator, and may not use the last descriptors.
	done    chan struct{}
	streams chan struct{} // Has an item for each.

	dockerFaults atomic.Pointer[func() []DockerFault]
}

// Serve answers requests on l in the background, until [Server.Close].
func Serve(l net.Listener, sw *vswitch.Switch) *Server {
	s := &Server{sw: sw}
	s.serve(l, s.routes())
	return s
}

func (s *Server) serve(l net.Listener, routes http.Handler) {
	limit := s.sw.Config().Limits.WithDefaults().ControlRequests
	s.done, s.streams = make(chan struct{}), make(chan struct{}, limit)
	s.http.Handler, s.http.ConnContext, s.http.ConnState = admit(routes), withConnection, noteIdle
	s.http.ReadTimeout, s.http.IdleTimeout = requestTimeout, requestTimeout
	s.http.WriteTimeout = responseTimeout
	s.http.MaxHeaderBytes = maxRequestSize
	clients := newConnections(l, 2*limit, !s.public)
	go func() {
		defer close(s.done)
		_ = s.http.Serve(clients) // It ends when l is closed.
	}()
}

// Close ends all requests and closes the listener. The switch runs on.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.done
	return err
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /v1/status", report(s.sw.Status))
	mux.HandleFunc("GET /v1/ports", s.ports)
	mux.Handle("GET /v1/health", report(s.sw.Health))
	mux.Handle("GET /v1/macs", report(s.sw.MACs))
	mux.Handle("GET /v1/bindings", report(s.sw.Bindings))
	mux.Handle("GET /v1/duplicates", report(s.sw.Duplicates))
	mux.Handle("GET /v1/neighbors", report(s.sw.Neighbors))
	mux.Handle("GET /v1/endnodes", report(s.sw.Endnodes))
	mux.Handle("GET /v1/routes", report(s.sw.Routes))
	mux.Handle("GET /v1/trees", report(s.sw.Trees))
	mux.Handle("GET /v1/lsdb", report(s.sw.LSDB))
	mux.Handle("GET /v1/topology", report(s.sw.Topology))
	mux.Handle("GET /v1/counters", report(s.sw.Counters))
	mux.Handle("GET /v1/resources", report(s.resources))
	mux.Handle("GET /v1/docker", report(s.docker))
	mux.HandleFunc("GET /v1/trace", s.trace)
	mux.Handle("GET /v1/events", s.stream(s.events))
	mux.Handle("GET /v1/capture", s.stream(s.capture))
	mux.Handle("GET /v1/directories", report(s.sw.Directories))
	mux.HandleFunc("GET /v1/records", s.records)
	mux.Handle("POST /v1/records", action(s.addRecord))
	mux.Handle("DELETE /v1/records/{label}/{ip}", action(s.deleteRecord))
	mux.HandleFunc("POST /v1/ports", s.addPort)
	mux.Handle("DELETE /v1/ports/{name...}", action(s.removePort))
	mux.Handle("GET /v1/leases", report(s.sw.Gateways().Leases))
	mux.Handle("GET /v1/flows", report(s.sw.Gateways().Flows))
	mux.Handle("GET /v1/forwards", report(s.sw.Gateways().Forwards))
	mux.HandleFunc("POST /v1/forwards", s.addForwards)
	mux.Handle("DELETE /v1/forwards", action(s.removeForwards))
	mux.Handle("DELETE /v1/forwards/{listen...}", action(s.removeForward))
	return explainUnrouted(mux)
}

func report[T any](get func() T) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { respond(w, http.StatusOK, get()) }
}

// failure is the body of every error response.
type failure struct {
	Error string `json:"error"`
}

// action serves a request that changes something, and returns nothing.
func action(do func(*http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := do(r); err != nil {
			fail(w, err)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
}

// notFound are the errors with the status 404.
var notFound = []error{vswitch.ErrNoPort, vswitch.ErrNoGateway, vswitch.ErrNoForward, directory.ErrNoRecord}

func fail(w http.ResponseWriter, err error) {
	if errors.Is(err, unix.EMFILE) || errors.Is(err, unix.ENFILE) {
		refuseForNow(w, descriptors.Explain(err))
		return
	}
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		refuseForNow(w, err)
		return
	}
	status := http.StatusBadRequest
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		status, err = http.StatusRequestEntityTooLarge, fmt.Errorf("the request is larger than the limit of %d bytes", maxRequestSize)
	} else if slices.ContainsFunc(notFound, func(target error) bool { return errors.Is(err, target) }) {
		status = http.StatusNotFound
	}
	respond(w, status, failure{err.Error()})
}

func respond[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has left.
}

func decode[T any](r *http.Request) (body T, err error) {
	d := json.NewDecoder(r.Body)
	d.DisallowUnknownFields()
	if err := d.Decode(&body); err != nil {
		return body, fmt.Errorf("bad request body: %w", err)
	}
	return body, nil
}

// ports lists all ports, or the one of a name.
func (s *Server) ports(w http.ResponseWriter, r *http.Request) {
	listed := []vswitch.PortStatus{}
	if q := r.URL.Query(); !q.Has("name") {
		listed = s.sw.Ports()
	} else if p, ok := s.sw.Port(q.Get("name")); ok {
		listed = append(listed, p)
	}
	respond(w, http.StatusOK, listed)
}

type portRequest struct {
	Spec string `json:"spec"`
}

// addPort takes the port away again if its client has given up meanwhile. Nobody
// would know of it, and so nobody would delete it.
func (s *Server) addPort(w http.ResponseWriter, r *http.Request) {
	var spec config.Port
	body, err := decode[portRequest](r)
	if err == nil {
		spec, err = config.ParsePort(body.Spec)
	}
	if err == nil {
		err = s.sw.AddPort(spec)
	}
	if err != nil {
		fail(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
	if waits(r) && http.NewResponseController(w).Flush() != nil {
		_ = s.sw.RemovePort(spec.Name) // It may have gone with its device.
	}
}

func (s *Server) removePort(r *http.Request) error { return s.sw.RemovePort(r.PathValue("name")) }

func (s *Server) trace(w http.ResponseWriter, r *http.Request) {
	q := r.URL.Query()
	var label ether.Label
	var trace vswitch.Trace
	src, errSrc := vswitch.ParseAddress(q.Get("src"))
	dst, errDst := vswitch.ParseAddress(q.Get("dst"))
	err := cmp.Or(errSrc, errDst, label.UnmarshalText([]byte(cmp.Or(q.Get("label"), "none"))))
	if err == nil {
		trace, err = s.sw.Trace(src, dst, label)
	}
	if err != nil {
		fail(w, err)
		return
	}
	respond(w, http.StatusOK, trace)
}
