package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/vswitch/control"
)

func captureCommand() *cli.Command {
	return &cli.Command{
		Name:        "capture",
		Usage:       "print or save the frames that pass a running switch",
		UsageText:   "rbridge capture [-i PORT] [-w FILE|-]",
		Description: "To watch in Wireshark: rbridge capture -w - | wireshark -k -i -\n\nTo filter: rbridge capture -w - | tcpdump -r - icmp",
		Flags:       append(captureFlags(), controlFlag()),
		Action: func(c *cli.Context) error {
			if _, err := arguments(c, 0); err != nil {
				return err
			}
			return capture(c, client(c), c.String("port"))
		},
	}
}

func captureFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "port", Aliases: []string{"i", "interface"}, Usage: "capture on `PORT` alone, given by its name or its spec"},
		&cli.StringFlag{Name: "write", Aliases: []string{"w"}, Usage: "write pcapng to `FILE`, or to standard output if it is -", TakesFile: true},
	}
}

// capture takes the frames of a port or, if that is empty, of all.
func capture(c *cli.Context, sw *control.Client, port string) error {
	if c.String("write") == "-" && isTerminal(c.App.Writer) {
		return usageError("pcapng is not for a terminal; pipe it to a program, or leave out -w")
	}
	ctx, release := untilSignal(c)
	defer release()
	port, err := capturedPort(ctx, sw, port)
	if err != nil {
		return err
	}
	before, err := sw.Counters(ctx)
	if err != nil {
		return err
	}
	err = sw.Capture(ctx, port, func(stream io.Reader) error {
		return saveCapture(c, stream, switchNames(ctx, sw))
	})
	noteEnd(ctx, c, err)
	const counter = "capture_lost"
	if after, _ := sw.Counters(c.Context); after[counter] > before[counter] {
		fmt.Fprintf(c.App.ErrWriter, "%d frames were not captured, because a reader fell behind\n", after[counter]-before[counter])
	}
	return err
}

// capturedPort is [portName], but for tcpdump's "any", which is all ports unless
// one has that name.
func capturedPort(ctx context.Context, sw *control.Client, text string) (string, error) {
	if text == "" {
		return "", nil
	}
	ports, err := sw.Ports(ctx)
	if err != nil || text == "any" && !hasPort(ports, text) {
		return "", err
	}
	return portName(ports, text)
}

func saveCapture(c *cli.Context, stream io.Reader, names render.Names) (err error) {
	path, out := c.String("write"), c.App.Writer
	if path != "" && path != "-" {
		var f *os.File
		if f, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
			return fmt.Errorf("%w; give -w a file that you can write", err)
		}
		defer func() { err = cmp.Or(f.Close(), err) }()
		out = f
	}
	fmt.Fprintln(c.App.ErrWriter, "capturing until Ctrl-C")
	if path == "" {
		return render.Capture(out, stream, names)
	}
	return render.CopyCapture(out, stream)
}

// switchNames asks the switch for the names in its campus, at most once a second.
func switchNames(ctx context.Context, sw *control.Client) render.Names {
	names, refresh := map[ether.Nickname]string{}, &rate.Sometimes{Interval: time.Second}
	return func(nickname ether.Nickname) string {
		refresh.Do(func() {
			topology, _ := sw.Topology(ctx) // Without it the old names stand.
			for _, node := range topology.Nodes {
				names[node.Nickname] = node.Name
			}
		})
		return names[nickname]
	}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	if !ok {
		return false
	}
	_, err := unix.IoctlGetWinsize(int(f.Fd()), unix.TIOCGWINSZ)
	return err == nil
}

// untilSignal returns a context that ends with Ctrl-C or SIGTERM. A second
// signal ends the process, which may be stuck in a write.
func untilSignal(c *cli.Context) (context.Context, context.CancelFunc) {
	ctx, release := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, release)
	return ctx, release
}

// noteEnd says why a stream ended, if neither a signal nor an error did it.
func noteEnd(ctx context.Context, c *cli.Context, err error) {
	if err == nil && ctx.Err() == nil {
		fmt.Fprintln(c.App.ErrWriter, "the switch has stopped")
	}
}
