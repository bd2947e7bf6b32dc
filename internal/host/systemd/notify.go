// Package systemd tells the service manager how a service is doing (sd_notify(3)).
package systemd

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// State is what a service can report.
type State string

// The states.
const (
	Ready     State = "READY=1"
	Reloading State = "RELOADING=1"
	Stopping  State = "STOPPING=1"
)

// Notify reports a state. It does nothing if no service manager is listening.
func Notify(state State) error {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return nil
	}
	message := string(state)
	if state == Reloading {
		var now unix.Timespec
		if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
			return err
		}
		message += fmt.Sprintf("\nMONOTONIC_USEC=%d", time.Duration(now.Nano()).Microseconds())
	}
	conn, err := net.Dial("unixgram", socket)
	if err != nil {
		return err
	}
	_ = conn.SetWriteDeadline(time.Now().Add(time.Second)) // It fails only on a closed socket.
	_, err = conn.Write([]byte(message))
	return errors.Join(err, conn.Close())
}
