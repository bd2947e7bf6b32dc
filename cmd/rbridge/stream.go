package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"
)

// grace is how long an output may hold up the end of a command. No signal
// interrupts a write to a pipe that nobody reads, or the opening of a FIFO.
const grace = time.Second

// printStream prints a switch's stream until that ends, or until Ctrl-C or SIGTERM.
// sumUp may add last words. The process must end next: either may still be running.
func printStream(c *cli.Context, stream func(context.Context) error, sumUp func(context.Context)) (err error) {
	ctx, release := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer release()
	ended := make(chan error, 1)
	go func() { ended <- stream(ctx) }()
	var why string
	select {
	case err = <-ended:
		if err == nil && ctx.Err() == nil {
			why = "the switch has stopped\n"
		}
	case <-ctx.Done():
		release() // A second signal ends the process at once.
		select {
		case err = <-ended:
		case <-time.After(grace):
			why = "the output is not being read, so its end is missing\n"
		}
	}

	// Standard error may be the same pipe.
	last, said := context.WithTimeout(c.Context, grace)
	go func() {
		defer said()
		if why != "" {
			fmt.Fprint(c.App.ErrWriter, why)
		}
		sumUp(last)
	}()
	<-last.Done()
	return err
}
