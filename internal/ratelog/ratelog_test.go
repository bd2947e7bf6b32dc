package ratelog

import (
	"bytes"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestFloodOfOneMessageHidesNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var text bytes.Buffer
		log := Limit(slog.New(slog.NewTextHandler(&text, nil)))
		for i := range burst + 500 {
			log.With("n", i).Info("noisy")
		}
		log.Info("quiet")
		time.Sleep(time.Second)
		log.Info("noisy")
		got := text.String()
		if strings.Count(got, "noisy") != burst+1 || !strings.Contains(got, "quiet") || !strings.HasSuffix(got, "suppressed=500\n") {
			t.Errorf("the log has %d lines, and ends %q", strings.Count(got, "\n"), got[len(got)-100:])
		}
	})
}

func TestStoppedReaderStallsNobody(t *testing.T) {
	r, w := io.Pipe()
	q := NewQueue(w)
	for range 10 * queueLen {
		_, _ = io.WriteString(q, "line\n")
	}
	go func() {
		q.Flush()
		_ = w.Close()
	}()
	text, _ := io.ReadAll(r)
	if n := bytes.Count(text, []byte("line\n")); n == 0 || n > queueLen+1 {
		t.Errorf("%d lines came", n)
	}
}
