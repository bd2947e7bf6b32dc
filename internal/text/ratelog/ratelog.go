// Package ratelog keeps a flood of one message from filling the log.
package ratelog

import (
	"context"
	"log/slog"
	"sync"

	"golang.org/x/time/rate"
)

// Each message may come burst times at once, and then perSecond times a second.
const (
	burst     = 100
	perSecond = 2
)

// Limit returns a logger that drops the excess of each message. The next record
// of that message to pass says how many were dropped, as "suppressed". Messages
// must be constants: what varies belongs in attributes.
func Limit(log *slog.Logger) *slog.Logger {
	return slog.New(handler{log.Handler(), &budgets{of: map[string]*budget{}}})
}

type handler struct {
	slog.Handler
	budgets *budgets
}

type budgets struct {
	mu sync.Mutex
	of map[string]*budget
}

type budget struct {
	limiter    *rate.Limiter
	suppressed int
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	suppressed, ok := h.budgets.spend(&r)
	if !ok {
		return nil
	}
	if suppressed > 0 {
		r = r.Clone()
		r.AddAttrs(slog.Int("suppressed", suppressed))
	}
	return h.Handler.Handle(ctx, r)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.budgets}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.budgets}
}

func (all *budgets) spend(r *slog.Record) (suppressed int, ok bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	b := all.of[r.Message]
	if b == nil {
		b = &budget{limiter: rate.NewLimiter(perSecond, burst)}
		all.of[r.Message] = b
	}
	if !b.limiter.AllowN(r.Time, 1) {
		b.suppressed++
		return 0, false
	}
	suppressed, b.suppressed = b.suppressed, 0
	return suppressed, true
}
