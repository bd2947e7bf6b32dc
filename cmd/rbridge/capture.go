package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/internal/text/plural"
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
		&cli.StringFlag{Name: "port", Aliases: []string{"i", "interface"}, Usage: "capture on `PORT` alone, given by its name or its spec; any is all"},
		&cli.StringFlag{Name: "write", Aliases: []string{"w"}, Usage: "write pcapng to `FILE`, or to standard output if it is -", TakesFile: true},
	}
}

// capture takes the frames of a port or, if that is empty, of all.
func capture(c *cli.Context, sw *control.Client, port string) error {
	if c.String("write") == "-" && isTerminal(c.App.Writer) {
		return usageError("pcapng is not for a terminal; pipe it to a program, or leave out -w")
	}
	port, err := capturedPort(c.Context, sw, port)
	if err != nil {
		return err
	}
	before, err := sw.Counters(c.Context)
	if err != nil {
		return err
	}
	var losses render.Losses
	return printStream(c, func(ctx context.Context) error {
		return sw.Capture(ctx, port, func(stream io.Reader) error {
			return saveCapture(c, stream, &losses, switchNames(ctx, sw))
		})
	}, func(ctx context.Context) { noteLosses(ctx, c, sw, &losses, before) })
}

// noteLosses falls back on the counter of all captures for an older switch, which
// keeps no other.
func noteLosses(ctx context.Context, c *cli.Context, sw *control.Client, losses *render.Losses, before map[string]uint64) {
	const counter = "capture_lost"
	lost, own := losses.Frames()
	reader := "this reader"
	if !own {
		after, _ := sw.Counters(ctx) // The switch may have stopped.
		lost, reader = max(after[counter], before[counter])-before[counter], "this or another reader"
	}
	if lost > 0 {
		fmt.Fprintf(c.App.ErrWriter, "%s not captured, because %s fell behind\n", plural.Count(lost, "frame was", "frames were"), reader)
	}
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

func saveCapture(c *cli.Context, stream io.Reader, losses *render.Losses, names render.Names) (err error) {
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
		return render.Capture(out, stream, losses, names)
	}
	return render.CopyCapture(out, stream, losses)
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
