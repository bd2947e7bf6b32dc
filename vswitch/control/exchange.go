package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// ErrUnavailable is in the error of a request that may succeed later: the switch
// is down, gave no answer, or is short of a resource.
var ErrUnavailable = errors.New("the switch is unavailable")

// exchange makes a request, and passes the body of a good response to read.
func (c *Client) exchange(ctx context.Context, method, route string, body []byte, read func(io.Reader) error) error {
	resp, err := c.persist(ctx, method, route, body)
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode < http.StatusMultipleChoices {
		return read(resp.Body)
	}
	var f failure
	if json.NewDecoder(resp.Body).Decode(&f) != nil || f.Error == "" {
		return fmt.Errorf("the switch at %s answered %q; is it of an older version?", c.socket, resp.Status)
	}
	return &refusal{f.Error, resp.StatusCode}
}

// persist repeats a request for a while, as long as the switch is too busy to take it.
func (c *Client) persist(ctx context.Context, method, route string, body []byte) (*http.Response, error) {
	const maxCuts = 4
	deadline, cuts := time.Now().Add(requestTimeout), 0
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 500*time.Millisecond) {
		req, err := http.NewRequestWithContext(ctx, method, "http://rbridge/v1/"+route, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		req.Header.Set(waitsHeader, "1")
		resp, err := c.http.Do(req)
		again := isBusy(resp, err) && time.Now().Before(deadline)
		if wasCut(err) {
			cuts++
			again = cuts <= maxCuts
		}
		switch {
		case !again && err == nil:
			return resp, nil
		case !again && errors.Is(err, fs.ErrPermission):
			return nil, unreachable(c.socket, err)
		case !again:
			return nil, unanswered{unreachable(c.socket, err)}
		case err == nil:
			_ = resp.Body.Close()
		}
		select {
		case <-ctx.Done(): // The next try tells.
		case <-time.After(pause/2 + rand.N(pause)):
		}
	}
}

// isBusy reports whether a switch had no place for a request.
func isBusy(resp *http.Response, err error) bool {
	if err != nil {
		return errors.Is(err, unix.EAGAIN) // The backlog is full.
	}
	// Older switches refuse what newer ones leave in the backlog.
	return resp.StatusCode == http.StatusServiceUnavailable && resp.Header.Get("Retry-After") == ""
}

// wasCut reports whether the switch closed the connection without a word, as it
// does when it has no place to spare for a client that is slow to ask.
func wasCut(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, unix.EPIPE) || errors.Is(err, unix.ECONNRESET) ||
		err != nil && strings.Contains(err.Error(), "server closed idle connection") // net/http doesn't export it.
}

// unanswered is the error of a request without a response.
type unanswered struct{ error }

func (u unanswered) Unwrap() error { return u.error }

func (unanswered) Is(target error) bool { return target == ErrUnavailable }

// refusal is an error that the switch sent.
type refusal struct {
	text   string
	status int
}

func (r *refusal) Error() string { return r.text }

func (r *refusal) Is(target error) bool {
	switch r.status {
	case http.StatusNotFound:
		return slices.Contains(notFound, target)
	case http.StatusServiceUnavailable:
		return target == ErrUnavailable
	}
	return false
}
