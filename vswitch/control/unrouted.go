package control

import (
	"fmt"
	"net/http"
)

// explainUnrouted turns the mux's own errors, which are plain text, into JSON.
func explainUnrouted(mux *http.ServeMux) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		refuse, pattern := mux.Handler(r)
		if pattern != "" {
			mux.ServeHTTP(w, r)
			return
		}
		refuse.ServeHTTP(headersOnly{w}, r)
		status, fix := http.StatusNotFound, "check the path, and the switch's version"
		if allowed := w.Header().Get("Allow"); allowed != "" {
			status, fix = http.StatusMethodNotAllowed, "use "+allowed
		}
		respond(w, status, failure{fmt.Sprintf("the switch has no route %s %s; %s", r.Method, r.URL.EscapedPath(), fix)})
	}
}

// headersOnly discards the status and the body.
type headersOnly struct{ http.ResponseWriter }

func (headersOnly) WriteHeader(int)             {}
func (headersOnly) Write(b []byte) (int, error) { return len(b), nil }
