// Package session runs a lab in a process of its own, the worker, and lets other
// processes work with it while it is up.
//
// The worker reads its order from a pipe, and takes the lab down when that pipe
// closes: so the lab ends with the command that started it, however that ends.
// A lab that stays up also answers requests on a Unix socket. Messages are in
// gob, which unlike JSON leaves the bytes of arguments and paths as they are.
package session

import (
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/rbridge/rbridge/internal/lab/guest"
	"github.com/rbridge/rbridge/internal/lab/plan"
)

// Op is what a request asks for.
type Op string

// The requests, and the names that each takes.
const (
	Status Op = "status"
	Check  Op = "check"
	Draw   Op = "draw" // Text is the format.
	Cut    Op = "cut"  // Two switches.
	Heal   Op = "heal" // Two switches.
	Move   Op = "move" // A host and a switch.
	Ping   Op = "ping" // A host. Text is the target.
	Down   Op = "down"

	roster Op = "roster" // The output is a lab.Roster, in JSON.
	find   Op = "find"   // A switch or an endnode. Older clients ask this in place of roster.
	run    Op = "run"    // A host.
)

// Request asks something of a lab that is up.
type Request struct {
	Op            Op
	First, Second plan.Name
	Text          string
	Silent        bool
	// Program is set by [Client.Run].
	Program guest.Program
}

// maxRequestSize leaves room for a command's arguments and environment.
const maxRequestSize = 4 << 20

// signalRequest follows a request to run a command, any number of times.
type signalRequest struct{ Signal syscall.Signal }

// reply is a piece of output, or the last word on a request or an order.
type reply struct {
	Output string
	Done   bool
	Error  string
	Status int // Of a command.
}

// replier sends what is written to it as replies.
type replier struct{ *gob.Encoder }

func (r replier) Write(text []byte) (int, error) {
	return len(text), r.Encode(reply{Output: string(text)})
}

func (r replier) finish(status int, err error) {
	last := reply{Done: true, Status: status}
	if err != nil {
		last.Error = err.Error()
	}
	_ = r.Encode(last) // It fails only if nobody is left to tell.
}

// unknownRequest begins the error for an [Op] that a lab lacks, in every version.
const unknownRequest = "the lab doesn't know the request"

var errEnded = errors.New("the lab has ended")

// relay copies the output in replies to w, up to the last word.
func relay(w io.Writer, replies *gob.Decoder) (status int, err error) {
	for {
		var r reply
		if err := replies.Decode(&r); err != nil {
			return 0, errEnded
		}
		if r.Output != "" {
			if _, err := io.WriteString(w, r.Output); err != nil {
				return 0, fmt.Errorf("print: %w", err)
			}
		}
		switch {
		case r.Error != "":
			return 0, errors.New(r.Error)
		case r.Done:
			return r.Status, nil
		}
	}
}
