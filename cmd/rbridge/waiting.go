package main

import (
	"fmt"
	"net/http/httptrace"
	"time"

	"github.com/urfave/cli/v2"
)

// slowAnswer is longer than completion waits, which must print nothing.
const slowAnswer = 3 * time.Second

// noteSlowAnswers makes each request of a command say so if the switch keeps it
// waiting. A command makes one at a time.
func noteSlowAnswers(c *cli.Context) error {
	timer := time.AfterFunc(slowAnswer, func() {
		fmt.Fprintln(c.App.ErrWriter, "still waiting for the switch, which may be stopped or overloaded; Ctrl-C gives up")
	})
	timer.Stop()
	c.Context = httptrace.WithClientTrace(c.Context, &httptrace.ClientTrace{
		GotConn:              func(httptrace.GotConnInfo) { timer.Reset(slowAnswer) },
		GotFirstResponseByte: func() { timer.Stop() },
	})
	return nil
}
