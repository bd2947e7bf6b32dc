package main

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"slices"
	"syscall"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/host/threads"
	"github.com/rbridge/rbridge/internal/text/ratelog"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

// daemon is a switch with the servers around it.
type daemon struct {
	sw      *vswitch.Switch
	log     *slog.Logger
	level   slog.LevelVar
	reloads *control.Reloader
	closers []io.Closer // In the order of their opening.
}

// serve runs a switch until a signal stops it.
func serve(c *cli.Context, adjust func(*config.Config) error) error {
	cfg, err := settings(c, adjust)
	if err != nil {
		return err
	}
	threads.Reserve()
	stop, reload := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // Whoever reads the log may leave.

	var d daemon
	d.reloads = control.NewReloader(c.String("config"), func() error {
		return d.reload(func() (config.Config, error) { return settings(c, adjust) })
	})
	logQueue := ratelog.NewQueue(os.Stderr, func(lost uint64) { d.log.Warn("the log's reader fell behind", "lines_lost", lost) })
	defer logQueue.Flush()
	if err := d.start(cfg, logQueue); err != nil {
		return errors.Join(err, d.close())
	}
	d.notify(systemd.SdNotifyReady)
	for {
		select {
		case <-reload:
			_ = d.reloads.Reload() // A refusal is logged.
		case <-stop:
			signal.Stop(stop) // A second signal ends the process at once.
			d.notify(systemd.SdNotifyStopping)
			d.log.Info("stopping")
			return d.close()
		}
	}
}

func (d *daemon) start(cfg config.Config, logTo io.Writer) error {
	d.level.Set(slog.Level(cfg.LogLevel))
	options := &slog.HandlerOptions{Level: &d.level}
	if d.log = slog.New(slog.NewTextHandler(logTo, options)); cfg.LogJSON {
		d.log = slog.New(slog.NewJSONHandler(logTo, options))
	}
	// The sockets come first: if a switch has them, that one's devices stay untouched.
	socket, err := control.Listen(cfg.Control)
	if err != nil {
		return err
	}
	d.closers = []io.Closer{socket}
	var metrics net.Listener
	if cfg.Metrics != "" {
		if metrics, err = listenForMetrics(cfg.Metrics, d.log); err != nil {
			return err
		}
		d.closers = append(d.closers, metrics)
	}
	if d.sw, err = vswitch.New(cfg, d.log); err != nil {
		return err
	}
	server := control.ServeWithReload(socket, d.sw, d.reloads)
	d.closers = []io.Closer{server, d.sw}
	if metrics != nil {
		d.closers = append(d.closers, control.ServeMetrics(metrics, d.sw))
	}
	if cfg.ServesDocker() {
		driver, err := launchDocker(&cfg, d.log)
		if err != nil {
			return err
		}
		d.closers = append(d.closers, driver)
		server.ReportDocker(driver.Faults)
	}
	status := d.sw.Status()
	log := d.log.With("name", status.Name)
	if !status.Endnode {
		log = log.With("nickname", status.Nickname)
	}
	log.Info("running", "system", status.System, "control", cfg.Control)
	return nil
}

func (d *daemon) reload(read func() (config.Config, error)) error {
	d.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer d.notify(systemd.SdNotifyReady)
	cfg, err := read()
	if err == nil {
		err = d.sw.Reload(cfg)
	}
	if err != nil {
		d.log.Error("not reloaded", "error", err)
		return err
	}
	d.level.Set(slog.Level(cfg.LogLevel))
	return nil
}

func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("systemd was not notified", "error", err)
	}
}

func (d *daemon) close() (err error) {
	for _, c := range slices.Backward(d.closers) {
		err = errors.Join(err, c.Close())
	}
	return err
}
